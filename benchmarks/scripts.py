"""A replication of a script, against running its compiled text plainly."""

import contextlib
import io
import random
import tempfile
import time
from pathlib import Path

import simpy_select as ss

from .common import options, table

TEXT = """
import random, simpy
STAFF = 3
waits = []
def customer(env, desk):
    came = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - came)
        yield env.timeout(random.expovariate(1 / 2.4))
def door(env, desk):
    for _ in range({customers}):
        yield env.timeout(random.expovariate(1))
        env.process(customer(env, desk))
env = simpy.Environment()
env.process(door(env, simpy.Resource(env, STAFF)))
env.run()
print("Mean wait", sum(waits) / len(waits))
"""


def ratio(customers, n):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bank.py")).write_text(text := TEXT.format(customers=customers))
        code, model = compile(text, "bank.py", "exec"), ss.script(path, output="Mean wait").grid(STAFF=[3])

        def plain():
            with contextlib.redirect_stdout(io.StringIO()):
                for seed in range(n):
                    random.seed(seed)
                    exec(code, {"__name__": "__main__"})

        def study():
            rules = {"allocation": ss.allocation.Equal(), "stopping": ss.stopping.Budget(n)}
            ss.Selector(model, **rules, first_stage=n, check_models=False, seed=0).run()

        def seconds(run):
            started = time.process_time()
            run()
            return time.process_time() - started

        studies, plains = zip(*[(seconds(study), seconds(plain)) for _ in range(5)], strict=True)
        return min(studies) / min(plains)


def main(argv=None):
    total = 2_000 if options(__doc__, argv).quick else 60_000
    table(["Customers", "Time ÷ the plain run's"], ([n, f"{ratio(n, total // n):.2f}"] for n in (100, 300, 1000)))


if __name__ == "__main__":
    main()
