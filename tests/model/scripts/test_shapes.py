"""Any written value is a parameter, and anything produced an output."""

import json
import shlex
import subprocess
import sys

import pytest
from helpers import fixed, value_of
from hypothesis import given, settings
from hypothesis import strategies as st

import simpy_select as ss

# Six jobs of 12 minutes come at once, so n clerks finish at 12 × ceil(6 / n). The draw keeps it from being certain.
CORE = """
import random, simpy

def job(env, desk):
    with desk.request() as turn:
        yield turn
        yield env.timeout(12 + 1e-9 * random.random())

def shift(clerks):
    env = simpy.Environment()
    desk = simpy.Resource(env, clerks)
    for _ in range(6):
        env.process(job(env, desk))
    env.run()
    return env.now
"""
SHAPES = {
    "N": "N = @\nend = shift(N)",
    "shift.clerks": "end = shift(@)",
    "main.n": "def main():\n    n = @\n    return shift(n)\nend = main()",
    "day.n": "def day(n=@):\n    return shift(n)\nend = day()",
    "PLAN.n": "PLAN = {'n': @, 'other': 1}\nend = shift(PLAN['n'])",
    "TEAMS.1": "TEAMS = [9, @]\nend = shift(TEAMS[1])",
    "g.n": "class g:\n    n = @\nend = shift(g.n)",
    "B": "A, B = 9, @\nend = shift(B)",
    "setup.n": "class Setup:\n    def __init__(self, n=1):\n        self.n = n\nsetup = Setup(@)\nend = shift(setup.n)",
    "n": "import argparse as a\np = a.ArgumentParser()\np.add_argument('-n', default=@)\nend = shift(p.parse_args().n)",
}
AFTERWARDS = ["", "end += 3", "end = [end, 2 * end]", "bonus = 4\nend *= bonus", "end += random.random()"]


@pytest.fixture
def write(tmp_path):
    def written(text, name="office.py"):
        (path := tmp_path / name).write_text(text)
        return path

    return written


def means(path, output, **axes):
    result = ss.Selector(ss.script(path, output=output).grid(**axes), seed=0, **fixed(4)).run()
    return pytest.approx(list(result.means.values()))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(list(SHAPES)), st.integers(1, 6), st.integers(1, 6), st.sampled_from(AFTERWARDS))
def test_varying_equals_editing(tmp_path_factory, name, written, wanted, afterwards):
    folder = tmp_path_factory.mktemp("shape")
    for file, value in (("a.py", written), ("b.py", wanted)):
        (folder / file).write_text(f"{CORE}{SHAPES[name].replace('@', str(value))}\n{afterwards}\n")
    varied = ss.script(folder / "a.py", output="end").alternative("office", **{name: wanted})
    assert value_of(varied) == value_of(ss.script(folder / "b.py", output="end").alternative("office"))


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("suffix", [".py", ".ipynb"])
def test_shapes_give_the_worked_answer(write, name, suffix):
    cells = [CORE, SHAPES[name].replace("@", "1")]
    notebook = json.dumps({"cells": [{"cell_type": "code", "source": [cell]} for cell in cells]})
    path = write("".join(cells) if suffix == ".py" else notebook, f"office{suffix}")
    assert means(path, "end", **{name: [2, 3]}) == [36, 24]
    assert ss.look(path).parameters[name].value == 1


def test_a_module_and_a_printed_number(write):
    write("N = 1", "knobs.py")
    path = write(f"import knobs{CORE}print(f'Days needed: {{shift(knobs.N) / 100:.0f}}')")
    assert means(path, "Days needed", **{"knobs.N": [2, 3]}) == [0.36, 0.24]
    assert ss.look(path).parameters["knobs.N"].file.name == "knobs.py"


def test_a_sweep_runs_one_value_and_its_rows_are_never_pooled(write):
    path = write(f"{CORE}MORE = 0\nends = [shift(n + MORE) for n in (1, 2, 6)]")
    assert means(path, "ends", n=[2, 3]) == [36, 24]
    assert "own sweep over n" in str(ss.look(path))
    with pytest.raises(ss.ReplicationError, match="loops over n"):
        ss.Selector(ss.script(path, output="ends").grid(MORE=[0, 1])).run()


def test_own_replications_are_pooled(write):
    path = write(f"{CORE}N = 1\nfor run in range(5):\n    shift(N)")
    assert means(path, "desk.wait", N=[2, 3]) == [12, 6]
    assert "own replications, 5" in str(ss.look(path))


def test_a_name_that_is_never_read_is_refused(write):
    with pytest.raises(ss.SelectError, match=r"never reads 'N'.*shift\.clerks"):
        ss.Selector(ss.script(write(f"{CORE}N = 1\nend = shift(2)"), output="end").grid(N=[1, 2])).run()


@pytest.mark.parametrize(("output", "words"), [("N", "a setting"), ("end", "last turn")])
def test_a_doubtful_aim_gets_a_warning(write, output, words):
    path = write(f"{CORE}N = 1\nfor run in range(3):\n    end = shift(N)")
    with pytest.warns(ss.ModelWarning, match=words):
        ss.Selector(ss.script(path, output=output).grid(N=[1, 2]), **fixed(4)).run()


def test_a_script_that_draws_nothing_is_run_twice(write):
    path = write(CORE.replace(" + 1e-9 * random.random()", "") + "N = 1\nend = shift(N)")
    result = ss.Selector(ss.script(path, output="end").grid(N=[1, 2, 3]), minimize=True).run()
    assert (result.params, result.replications) == ({"N": 3}, 6)


def test_look_runs_five_times_at_most_and_its_command_compares(write, tmp_path):
    path = write(f"{CORE}open({str(tmp_path / 'runs')!r}, 'a').write('x')\nprint('End', shift(2))\ninput = 3")
    seen = ss.look(path)
    assert len((tmp_path / "runs").read_text()) <= 5 and {"End", "desk.wait"} <= set(seen.outputs)
    words = shlex.split(str(seen).splitlines()[-1])[1:]
    done = subprocess.run([sys.executable, "-m", "simpy_select", *words, "--json"], capture_output=True, check=True)
    found = json.loads(done.stdout)
    assert found["best"] is None and [round(each["End"]) for each in found["outputs"].values()] == [72, 36, 24]


def test_look_offers_no_value_at_which_the_script_fails(write):
    assert ss.look(write(f"{CORE}N = 2\nassert N < 3\nend = shift(N)")).command.endswith("N=1,2")


def test_a_function_with_several_outputs_and_no_aim_is_compared():
    result = ss.Selector({"one": lambda rng: rng.normal(), "two": lambda rng: {"a": rng.normal(), "b": 1}}).run()
    assert result.best is None and result.finished
