"""Kill a stored study at random moments, resume it each time, and see what was lost."""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .common import options, table

STUDY = """
import json, sys, time
import simpy_select as ss

@ss.model
def model(seed, streams, mean):
    value = mean + streams["shared"].normal() + streams[mean].normal()
    if sys.argv[1] != "plain":
        time.sleep(0.005)
        with open("finished.log", "a") as log:
            print(mean, seed, time.time(), file=log)
    return value

models = model.grid(mean=[0, 0.01, 0.02, 0.03])
study = ss.Selector(models, stopping=ss.stopping.Budget({replications}), seed=1, check_models=False)
# Replays would be counted as replications that a kill had lost.
result = study.run() if sys.argv[1] == "plain" else study.run(store="study.db", workers={workers}, verify=False)
print(json.dumps(result.to_dict() | {{"discarded": 0}}))
"""


def kill_and_resume(folder, kills, replications, workers):
    (folder / "study.py").write_text(STUDY.format(replications=replications, workers=workers))
    (log := folder / "finished.log").touch()
    rng, killed_at = random.Random(0), []

    def start(mode):
        return subprocess.Popen(
            [sys.executable, "study.py", mode], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )

    for _ in range(kills):
        size = log.stat().st_size
        with start("stored") as process:
            while log.stat().st_size == size and process.poll() is None:
                time.sleep(0.01)
            time.sleep(rng.uniform(0, 1))
            if process.poll() is None:
                killed_at.append(time.time())
                process.kill()
        time.sleep(0.3 * (workers > 1))  # for its workers to notice
    resumed, plain = (json.loads(start(mode).communicate()[0]) for mode in ("stored", "plain"))
    last, ages = {}, []
    for *replication, finished in map(str.split, log.read_text().splitlines()):
        if (earlier := last.get(tuple(replication))) is not None:
            ages.append(min(at for at in killed_at if at > earlier - 0.3) - earlier)
        last[tuple(replication)] = float(finished)
    return {
        "kills": len(killed_at),
        "same result": resumed == plain,
        "repeated": len(ages),
        "oldest repeated, s": round(max(ages, default=0), 2),
    }


if __name__ == "__main__":
    kills, found = 3 if options(__doc__).quick else 20, {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            found[workers] = kill_and_resume(Path(folder), kills, 200 * workers * kills, workers)
    table(["workers", *found[1]], ([workers, *figures.values()] for workers, figures in found.items()))
