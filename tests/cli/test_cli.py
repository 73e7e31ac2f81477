"""The command, run as users run it."""

import json
import subprocess
import sys

import pytest

import simpy_select as ss

STUDY = """
import simpy_select as ss
from neighbor import NOISE
print("chatter")

@ss.model
def model(streams, mean):
    return mean + NOISE * streams[mean].normal() / (mean != 13)

models = model.grid(mean=[0, 1, 5])
broken = model.grid(mean=[0, 13])
study = ss.Selector(models, cost=0.01)
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "my_study.py").write_text(STUDY)
    (tmp_path / "neighbor.py").write_text("NOISE = 1")
    (tmp_path / "typo.py").write_text("import simpy_select\nsimpy_select.Selecter")
    (tmp_path / "results.csv").write_text("a,b\n1.5,2.1\n1.1,2.9\n1.7,2.2\n")

    def run(line, code=0):
        done = subprocess.run(
            [sys.executable, "-m", "simpy_select", *line.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
        return done.stderr if code else done.stdout

    return run


def test_run_store_and_report(command, tmp_path):
    found = json.loads(command("run my_study.py --seed 3 --workers 2 --store s.db --report a.html --json"))
    assert (found["best"], found["seed"]) == ("model(mean=5)", 3)
    assert json.loads(command("report s.db --json")) == found | {"discarded": 0}
    assert command("report s.db -o b.html").startswith("Choose model(mean=5).")
    assert all("Choose model(mean=5)" in (tmp_path / name).read_text("utf-8") for name in ("a.html", "b.html"))
    assert command("run my_study.py:models --minimize --seed 1").startswith("Choose model(mean=0).")


def test_a_plain_script_needs_no_wrapper(command, tmp_path):
    (tmp_path / "plain.py").write_text(
        "import random\nN, MODE = 1, 'a'\nx = random.gauss(N + 9 * (MODE == 'b'), N / 9)"
    )
    found = json.loads(command("run plain.py --vary N=0.5..1.5:0.5 --vary MODE=a,b --output x --seed 0 --json"))
    assert found["params"] == {"N": 1.5, "MODE": "b"} and len(found["means"]) == 6
    found = json.loads(
        command("run plain.py --vary N=1..500 --output x --minimize --search --budget 90 --seed 0 --json")
    )
    assert found["params"] == {"N": 1} and found["simulated"] < found["replications"] <= 90
    assert "Did you mean 'MODE'" in command("run plain.py --vary mode=1..2 --output x", 2)
    assert "must rise" in command("run plain.py --vary N=3..1 --output x", 2)


def test_advise_has_the_results_fields(command):
    found = json.loads(command("advise results.csv --minimize --cost 0.001 --json"))
    assert found["best"] == "a" and found.keys() == ss.Selector(["a"]).result().to_dict().keys() | {"stop", "next"}


def test_appraise(command):
    found = json.loads(
        command("appraise --prior 0,4,1e7 --copies 3 --eta 20min --discount-rate 0.1 --build-cost 1e5 --json")
    )
    assert found["verdict"] == "build" and found["days"] == pytest.approx(17.4, abs=0.1)


def test_demo_and_help(command):
    assert command("demo --seed 1").startswith("Choose call_center(agents=10).")
    assert all(name in command("--help") for name in ("run", "report", "advise", "appraise", "demo", "Exit codes"))


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("run absent.py", 2, "no file"),
        ("run neighbor.py", 2, "defines no study"),
        ("run my_study.py:other", 2, "no 'other'"),
        ("run typo.py", 2, "typo.py, line 2"),
        ("run my_study.py:broken", 1, "my_study.py, line 8"),
        ("run my_study.py --report absent/r.html", 2, "folder that exists"),
        ("report results.csv", 2, "not a simpy_select study"),
        ("advise results.csv --report results.csv", 2, "overwrite"),
        ("advise results.csv --cost -1", 2, "negative"),
        ("appraise --prior 1,2", 2, "three numbers"),
    ],
)
def test_user_errors(command, line, code, words):
    assert words in command(line, code)
