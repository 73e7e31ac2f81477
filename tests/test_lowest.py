"""The main jobs, which `make lowest` also runs on the oldest dependencies allowed. It needs no extra."""

import json
import subprocess
import sys
from pathlib import Path

import simpy_select as ss

SCRIPT = next(Path(__file__).parent.rglob("tire_shop.py"))


def command(*words):
    return subprocess.run([sys.executable, "-m", "simpy_select", *map(str, words)], capture_output=True, text=True)


def test_a_bare_command_is_bad_input_and_no_traceback():
    for words in [["run"], ["look"], ["advise"], ["run", "--workers", "many", "x.py"]]:
        done = command(*words)
        assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    assert command("--version").stdout.strip() == ss.__version__


def test_a_script_on_workers_with_a_store(tmp_path):
    assert "LIFTS" in command("look", SCRIPT).stdout
    options = ["--budget", 12, "--workers", 2, "--store", tmp_path / "s.db", "--json"]
    done = command("run", SCRIPT, "--vary", "LIFTS=2,3", *options)
    assert json.loads(done.stdout)["replications"] == ss.load(tmp_path / "s.db").replications == 12


def test_a_list_and_a_space():
    bowl = ss.model(lambda rng, x: 0.1 * rng.normal() - (x - 7) ** 2)
    for models in bowl.grid(x=range(10)), bowl.space(x=range(1000)):
        assert ss.Selector(models, seed=0, stopping=ss.stopping.Budget(200)).run().params == {"x": 7}


def test_advice(tmp_path):
    (tmp_path / "r.csv").write_text("a,b\n1.1,2.3\n0.9,1.8\n1.2,2.1\n1.0,1.9\n")
    assert ss.advise(tmp_path / "r.csv").best == "b"
