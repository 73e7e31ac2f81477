"""Unedited scripts, against brute force on copies whose text is edited."""

import inspect
import json
import random
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import fixed, value_of

import simpy_select as ss

SAMPLES = Path(__file__).with_name("samples")
STUDIES = {
    "tire_shop.py": ("LIFTS", [2, 3, 5]),
    "clinic_g.py": ("g.nurses", [1, 2, 4]),
    "help_line.py": ("OPERATORS", [3, 5, 8]),
    "stock_plot.py": ("LOW", [0, 14, 35]),
    "repair_crew.py": ("FITTERS", [1, 2, 5]),
    "ferry_salabim.py": ("RAMPS", [1, 2, 4]),
    "bakery_runs.py": ("LOAVES", [20, 31, 45]),
    "depot.ipynb": ("chargers", [1, 3, 6]),
}


def edited(text, run):
    """With the run's number in every seed."""
    text = re.sub(
        r"(RANDOM_SEED = |seed: int = |RandomState\(|default_rng\(|^seed\()\d+", rf"\g<1>{run}", text, flags=re.M
    )
    return text.replace("run + 7", f"run + {9 * run}").replace("trace=False", f"random_seed={run}")


def brute_force(file, name, value, run, monkeypatch):
    text = (SAMPLES / file).read_text()
    if file.endswith(".ipynb"):
        text = "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"][1:])
    text = re.sub(r"^([%!]|display|plt\.|sys\.exit).*", "", text, flags=re.M)
    text, found = re.subn(rf"^( *{name.removeprefix('g.')}(: int|, BATCH)? = )\d+", rf"\g<1>{value}", text, flags=re.M)
    assert found == 1
    parts = type(sys)("repair_parts")
    exec(edited((SAMPLES / "repair_parts.py").read_text(), run), vars(parts))
    monkeypatch.setitem(sys.modules, "repair_parts", parts)
    random.seed(run)
    exec(edited(text, run), namespace := {"__name__": "__main__"})
    return namespace["cost"]


@pytest.mark.parametrize("file", STUDIES)
def test_a_script_gives_the_winner_of_brute_force_here_and_on_workers(file, tmp_path, monkeypatch, capsys):
    name, values = STUDIES[file]
    runs = 100
    monkeypatch.chdir(tmp_path)
    # salabim reads the source of the whole call stack, which is deep under pytest.
    monkeypatch.setattr(inspect, "stack", lambda: [inspect.FrameInfo(sys._getframe(2), "", 0, "", None, None)])
    with monkeypatch.context() as patch:
        patch.setattr(sys, "argv", [file])
        costs = np.array(
            [[brute_force(file, name, value, run, patch) for run in range(1, runs + 1)] for value in values]
        )
    best = costs.mean(1).argmin()
    behind = np.delete(costs - costs[best], best, axis=0)
    assert (behind.mean(1) > 3 * behind.std(1) / runs**0.5).all()
    capsys.readouterr()

    def study():
        return ss.Selector(ss.script(SAMPLES / file, output="cost").grid(**{name: values}), minimize=True, seed=0)

    figure = plt.figure()
    result = study().run()
    assert result.params == {name: values[best]} and result.warnings == [] and result.margins[result.best] > 0
    assert any("were replaced" in note for note in result.notes) == (file != "clinic_g.py")
    assert plt.get_fignums()[-1] == figure.number and not figure.texts
    assert not list(tmp_path.iterdir()) and capsys.readouterr().out == ""
    plt.close(figure)
    assert study().run(workers=2, store="s.db") == result == ss.load("s.db")


@pytest.fixture
def written(tmp_path):
    def write(text, name="model.py", **options):
        (tmp_path / name).write_text(text)
        return ss.script(tmp_path / name, **options)

    return write


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("N = 1\nN = N * 60\nx = N", "N", 300),
        ("N = 1\nN = 2\nx = N", "N", 5),
        ("M = N = 1\nx = N + M", "N", 6),
        ("M, N = divmod(7, 2)\nx = N + M", "N", 8),
        ("N = int(input())\nx = N", "N", 5),
        ("class g:\n    n = 1\ng.n = 2\nx = g.n", "g.n", 5),
        ("N = 1\ndef f():\n    N = 2\n    return N\nx = f() + N", "N", 7),
        ("if __name__ == '__main__':\n    N = 1\n    x = N", "N", 5),
    ],
)
def test_constants_are_replaced_where_they_are_assigned(written, text, name, expected):
    assert value_of(written(text, output="x").alternative(**{name: 5})) == expected


def test_a_callable_output_gets_the_namespace_and_parameters_stay_unchanged(written):
    model = written("log = []\nlog.append(1)", output=lambda names: len(names["log"]) + len(names.log))
    assert ss.Selector([model.alternative(log=[0])], **fixed(4), check_models=False).run().means == {
        "model(log=[0])": 4
    }


def test_equal_seeds_stay_equal_and_all_vary(written):
    text = """
import random, numpy as np
state = np.random.RandomState()
state.seed(4)
a, b, c = (np.random.default_rng(seed).random() for seed in (1, 1, 2))
d, e, f = random.Random(1).random(), np.random.Generator(np.random.PCG64(1)).random(), state.rand()
g = np.random.default_rng().random()
assert a == b != c and isinstance(state, np.random.RandomState)
"""
    for output in "adefg":
        result = ss.Selector([written(text, output=output)], **fixed(5), seed=0).run()
        assert result.margins["model"] > 0 and not result.warnings
    assert np.random.default_rng(1).random() == np.random.Generator(np.random.PCG64(1)).random() == 0.5118216247002567


def test_what_cannot_be_run_is_explained(written, tmp_path):
    with pytest.raises(ss.SelectError, match="Did you mean 'NURSES'"):
        written("NURSES = 1").grid(NURSE=[1])
    with pytest.raises(ss.SelectError, match=r"Did you mean 'g\.beds'"):
        written("class g:\n    beds = 1").grid(beds=[1])
    with pytest.raises(ss.ReplicationError, match=r"calls input\('How many"):
        value_of(
            written(
                "while True:\n    try: x = int(input('How many?')); break\n    except Exception: pass"
            ).alternative()
        )
    with pytest.raises(ss.ReplicationError, match="SystemExit: 3"):
        value_of(written("raise SystemExit(3)").alternative())
    notebook = json.dumps({"cells": [{"cell_type": "code", "source": "%run other.py"}]})
    for make, words in [
        (lambda: written("x = ("), "not valid Python"),
        (lambda: written("x = 1", until=5), "no until"),
        (lambda: written(notebook, "n.ipynb"), "Cell 1.*IPython"),
        (lambda: written("[]", "n.ipynb"), "not a Jupyter notebook"),
        (lambda: ss.script(tmp_path / "absent.py"), "Cannot read"),
    ]:
        with pytest.raises(ss.SelectError, match=words):
            make()
