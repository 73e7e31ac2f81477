"""The study file: resuming, reuse, changed models, and files that must not be touched."""

import contextlib
import importlib
import json
import shutil
import sqlite3
import subprocess
import sys
import textwrap
import time

import numpy as np
import pytest
from helpers import ROOT, fixed

import simpy_select as ss
from benchmarks import crashes
from simpy_select._model.identity.fingerprint import Anatomy
from simpy_select._run.store.database import Database

CALLS = []
DATA = ROOT / "tests" / "data"


@ss.model(output="profit")
def counted(streams, mean):
    CALLS.append(mean)
    return {"profit": mean + streams[mean].normal(), "wait": streams["wait"].random(), "odd": np.inf}


@pytest.fixture
def path(tmp_path):
    CALLS.clear()
    return tmp_path / "my study?.db"


def study(means=(0, 0.2, 0.4), **options):
    return ss.Selector(counted.grid(mean=means), **{"cost": 1e-3, "check_models": False} | options)


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_running_again_runs_nothing_and_keeps_the_seed_and_eta(path):
    first = study(discount_rate=0.1).run(store=path)
    CALLS.clear()
    assert study(discount_rate=0.1).run(store=path, verify=False) == first == ss.load(path)
    assert CALLS == [] and list(path.parent.iterdir()) == [path]
    with pytest.raises(ss.SelectError, match=f"seed {first.seed}"):
        study(seed=first.seed + 1).run(store=path)


@pytest.mark.parametrize(
    "change",
    [
        {"cost": 1e-5},
        {"means": (0.5, 0.4, 0)},
        {"discount_rate": 0.1, "eta": 1e5},
        {"minimize": True},
        {"allocation": ss.allocation.OCBA(), "crn": True},
        {"constraints": [ss.Constraint("wait", at_most=0.9)]},
    ],
    ids=str,
)
def test_changed_terms_reuse_all_that_is_valid(path, change):
    before = study(seed=0, variance_reduction=False if "allocation" in change else None).run(store=path)
    expected = study(seed=0, **change).run()
    CALLS.clear()
    assert study(seed=0, **change).run(store=path, verify=False) == expected == ss.load(path)
    assert len(CALLS) == sum(max(n - before.counts.get(name, 0), 0) for name, n in expected.counts.items())


def test_other_randomness_or_another_ledger_rate_is_not_mixed_in(path):
    def model(env, ledger, rng):
        yield env.timeout(1)
        ledger.earn(rng.random())

    for options in ({"discount_rate": 0.1}, {"discount_rate": 0.5}, {"discount_rate": 0.5, "crn": True}):
        selectors = [
            ss.Selector([ss.Alternative(model, time_unit="year", eta=1)], seed=0, **fixed(9), **options) for _ in "ab"
        ]
        assert selectors[0].run(store=path) == selectors[1].run()


def test_changed_parameters_under_the_same_name_are_noticed(path):
    def run(mean):
        return ss.Selector({"a": counted.alternative(mean=mean)}, seed=0, **fixed(9)).run(store=path)

    first = run(0)
    with pytest.warns(ss.ModelWarning, match="have changed"):
        assert run(100).means["a"] > 90
    CALLS.clear()
    assert run(0) == first and len(CALLS) == 3


SOURCE = """
import simpy_select as ss
RATE, CONFIG, calls, log = 1, {"scale": 1}, 0, []
class g:
    size = 1
class Shop:
    def sales(self):
        return 1
def helper():
    return 1
@ss.model(cost=1)
def model(rng, extra=1):
    "Words."
    global calls
    calls += 1
    log.append(calls)
    return rng.random() * RATE * CONFIG["scale"] * g.size * Shop().sales() * helper() * extra + 0
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("+ 0", "+ 10", True),
        ("log = 1,", "log = 20,", True),
        ('"scale": 1', '"scale": 20', True),
        ("size = 1", "size = 20", True),
        ("self):\n        return 1", "self):\n        return 20", True),
        ("():\n    return 1", "():\n    return 20", True),
        ("extra=1", "extra=20", True),
        ("cost=1", "cost=20", False),
        ('"Words."', "# Other words.\n", False),
    ],
)
def test_changed_source_is_noticed(tmp_path, monkeypatch, old, new, matters):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    digests = []
    for source in (SOURCE, SOURCE.replace(old, new)):
        (tmp_path / "changing.py").write_text(source)
        importlib.invalidate_caches()
        model = importlib.import_module("changing").model
        digests.append(Anatomy(model).digest)
        model(np.random.default_rng(0))
        assert Anatomy(model).digest == digests[-1]
        del sys.modules["changing"]
    assert (digests[0] != digests[1]) == matters


def test_digests_see_into_closures_lambdas_and_large_parameters():
    def closure(rate):
        return lambda: rate

    large = np.zeros(10_000)
    things = [
        closure(1),
        closure(2),
        lambda: 1,
        lambda: 2,
        large,
        np.where(np.arange(10_000) == 5000, 1.0, 0),
        ss.NPV(1),
        ss.NPV(2),
    ]
    assert len({Anatomy(thing).digest for thing in things}) == len(things)
    assert Anatomy(closure(1), ss.NPV(1), {3, "a"}).digest == Anatomy(closure(1), ss.NPV(1), {"a", 3}).digest


def test_an_unfinished_study_can_be_read_while_a_second_writer_is_refused(path):
    def interfere(selector):
        if selector.result().replications > 20:
            with pytest.raises(ss.SelectError, match="in use by another run"):
                study().run(store=path)
            assert not ss.load(path).finished
            raise KeyboardInterrupt

    selector = study(seed=0, cost=1e-5)
    with pytest.raises(KeyboardInterrupt):
        selector.run(store=path, callbacks=[interfere])
    assert ss.load(path) == selector.result()
    assert study(cost=1e-5).run(store=path) == study(seed=0, cost=1e-5).run()


def test_warnings_are_stored(path):
    for _ in "ab":
        with pytest.warns(ss.ModelWarning, match="seeds itself"):
            result = ss.Selector({"a": lambda: np.random.seed(1) or np.random.rand()}).run(store=path)
        assert ss.load(path).warnings == result.warnings != []


@pytest.mark.parametrize("kind", ["text", "database", "newer", "truncated", "garbled"])
def test_files_that_cannot_be_used_are_left_alone(path, kind):
    if kind == "text":
        path.write_text("name,value\n")
    elif kind == "database":
        sql(path, "CREATE TABLE theirs (x)")
    else:
        study().run(store=path)
        if kind == "truncated":
            path.write_bytes(path.read_bytes()[:5000])
        else:
            sql(path, "PRAGMA user_version = 4" if kind == "newer" else "UPDATE replication SET outputs = '{'")
    before = path.read_bytes()
    words = {"newer": "version 4", "truncated": "damaged", "garbled": "damaged"}.get(kind, "not a simpy_select study")
    for attempt in (lambda: study().run(store=path), lambda: ss.load(path)):
        with pytest.raises(ss.SelectError, match=words):
            attempt()
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_paths_that_cannot_be_used(tmp_path):
    for path, words in [
        (tmp_path / "no" / "s.db", "no folder"),
        (tmp_path, "not a simpy_select"),
        ("", "path of a file"),
    ]:
        with pytest.raises(ss.SelectError, match=words):
            study().run(store=path)
    with pytest.raises(ss.SelectError, match="no file"):
        ss.load(tmp_path / "absent.db")


def test_a_full_disk_damages_nothing(path, monkeypatch):
    study(seed=0).run(store=path)
    stored, connect = sql(path, "SELECT * FROM replication"), Database._connect

    def cramped(store, *arguments, **named):
        connection = connect(store, *arguments, **named)
        connection.execute("PRAGMA max_page_count = 1")  # no more than it has
        return connection

    selector = study(seed=0, **fixed(3000), crn=True)
    with monkeypatch.context() as patch, pytest.raises(ss.SelectError, match="disk full"):
        patch.setattr(Database, "_connect", cramped)
        selector.run(store=path)
    assert sql(path, "PRAGMA integrity_check") == [("ok",)] and set(stored) <= set(
        sql(path, "SELECT * FROM replication")
    )
    assert selector.run(store=path) == study(seed=0, **fixed(3000), crn=True).run() == ss.load(path)


def test_readers_hold_nothing_up(path):
    readers = []

    def look(selector):
        if not readers and ss.load(path).replications:
            readers.append(sqlite3.connect(path).execute("SELECT * FROM replication"))
            readers[0].fetchone()
        shutil.copy(path, path.with_name("copy"))
        time.sleep(0.01)

    result = study(seed=0, **fixed(120), batch=1).run(store=path, callbacks=[look])
    assert readers and ss.load(path) == result
    readers[0].connection.close()


def test_a_killed_study_resumes(tmp_path):
    found = crashes.kill_and_resume(tmp_path, kills=3, replications=400, workers=1)
    assert found["same result"] and found["kills"] >= 1


def test_version_1_opens_whole_and_resumes_without_running(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DATA)
    stored_model, copy = importlib.import_module("stored_model"), shutil.copy(DATA / "study_v1.db", tmp_path)
    expected, loaded = json.loads((DATA / "study_v1.json").read_text()), ss.load(copy)
    assert (loaded.best, loaded.counts, loaded.seed) == (expected["best"], expected["counts"], 11)
    assert loaded.means == pytest.approx(expected["means"])
    # The same seed must still give the stored numbers, or new replications would not belong with them.
    rows, resumed = sql(copy, "SELECT * FROM series"), stored_model.study()
    assert resumed.run(store=copy).replications == 40 and sql(copy, "SELECT * FROM series") == rows
    for name, used in zip(loaded.counts, loaded._summary.evidence.used, strict=True):
        assert resumed.replay(name, 3) == pytest.approx(used[3].value)


@pytest.mark.parametrize("kind", ["study", "search"])
def test_version_2_opens_whole_and_resumes(kind, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DATA)
    study = getattr(importlib.import_module("stored_models_v2"), kind)
    copy, expected = (
        shutil.copy(DATA / f"{kind}_v2.db", tmp_path),
        json.loads((DATA / "studies_v2.json").read_text())[kind],
    )
    loaded = ss.load(copy)
    assert (loaded.best, loaded.counts, loaded.seed) == (expected["best"], expected["counts"], expected["seed"])
    assert loaded.outputs[loaded.best] == pytest.approx(expected["outputs"])
    assert ("Against the baseline" if kind == "study" else "surface") in str(loaded)
    rows = sql(copy, "SELECT id, name, model FROM series ORDER BY id")
    study().run(store=copy)
    after = sql(copy, "SELECT id, name, model FROM series ORDER BY id")
    assert after[: len(rows)] == rows and len({name for _, name, _ in after}) == len(after)


def test_version_3_opens_whole_and_resumes_without_running(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DATA)
    study, copy = importlib.import_module("stored_models_v3").study, shutil.copy(DATA / "study_v3.db", tmp_path)
    loaded, rows = ss.load(copy), sql(copy, "SELECT * FROM replication")
    assert loaded.best == "office(clerks=2)" and loaded.sensitivity.stays_best == {"gap": (1.8, 2.2)}
    assert loaded.plot_over_time("desk.wait").get_ylabel() == "Wait (min)"
    assert study().run(store=copy).counts == loaded.counts and sql(copy, "SELECT * FROM replication") == rows
    # The same seed must still give the stored draws.
    assert study().run().outputs[loaded.best] == pytest.approx(loaded.outputs[loaded.best])


def test_a_model_typed_at_a_prompt_resumes(tmp_path):
    script = """
        import warnings, simpy_select as ss
        warnings.simplefilter("error")
        print(ss.Selector({"a": lambda rng: rng.random()}).run(store="s.db").means)
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    first, second = (subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout for _ in "ab")
    assert first == second
