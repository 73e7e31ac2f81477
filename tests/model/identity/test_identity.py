"""Whatever is edited, a store and workers give what a fresh serial run gives, or say why not."""

import concurrent.futures
import importlib
import multiprocessing
import os
import sqlite3
import sys
import tempfile
import warnings
from pathlib import Path

import pytest
from helpers import fixed
from hypothesis import given, settings
from hypothesis import strategies as st

import simpy_select as ss
from simpy_select._run.store import series

SOURCE = """
import dataclasses, enum, functools, pathlib, threading
from random import gauss
import scipy.stats
import simpy_select as ss

CONSTANT, SETTINGS, LOCK, EXTRA = 1, {"margin": 1}, threading.Lock(), 0
NOISE = scipy.stats.uniform(0, 1)
class g:
    _size = 1
class Grade(enum.IntEnum):
    A = 1
@dataclasses.dataclass(frozen=True)
class Order:
    size: int = 1
    def __lt__(self, other): return 1
PRICES = {Order(): 1}
@functools.cache
def cached(): return 1
def extra(): return EXTRA
@ss.model
def shop(rng, k):
    import edited_config
    ss.override(globals(), EXTRA=k)
    with LOCK:
        data = pathlib.Path(__file__).with_name("data.txt").read_text().split()
    rare = 1 * (rng.random() < 0.2)
    parts = CONSTANT, SETTINGS["margin"], g._size, Grade.A, Order().size, Order() < Order(), PRICES[Order()], cached()
    return k * (sum(parts) + edited_config.rate() + float(data[k])) + rare + extra() * gauss() + NOISE.rvs()
"""
FILES = {"edited_shop.py": SOURCE, "edited_config.py": "def rate(): return 1", "data.txt": "1 1 1 1.0"}
ON_DISK = [
    *(
        ("edited_shop.py", old)
        for old in (
            "EXTRA = 1",
            '"margin": 1',
            "_size = 1",
            "A = 1",
            "int = 1",
            "other): return 1",
            "Order(): 1",
            "rare = 1",
        )
    ),
    ("edited_shop.py", "cached(): return 1"),
    ("edited_config.py", "return 1"),
    ("data.txt", "1 1"),
    ("data.txt", "1 1 1 1"),
]
IN_MEMORY = [
    "CONSTANT = 9",
    "SETTINGS['margin'] = 9",
    "g._size = 9",
    "cached = lambda: 9",
    "import edited_config as c; c.rate = lambda: 9",
]


def forget():
    for name in ("edited_shop", "edited_config"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


@pytest.fixture(scope="module")
def pool():
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


def study():
    return ss.Selector(importlib.import_module("edited_shop").shop.grid(k=[1, 2, 3]), **fixed(30), seed=0)


@settings(max_examples=40)
@given(
    edits=st.lists(
        st.tuples(st.sampled_from(ON_DISK + IN_MEMORY), st.booleans(), st.booleans()), min_size=1, max_size=3
    )
)
def test_any_edit_then_a_store_or_a_long_lived_worker(pool, edits):
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*have changed since")
        patch.syspath_prepend(folder := Path(name))
        patch.setattr(sys, "dont_write_bytecode", True)
        # The worker can import the module, and keeps whichever version it met first.
        pool.submit(exec, f"import sys; sys.dont_write_bytecode = True; sys.path.insert(0, {name!r})").result()
        for file, text in FILES.items():
            (folder / file).write_text(text)
        forget()
        study().run(store=folder / "s.db")
        for edit, reload, on_worker in edits:
            if isinstance(edit, str):
                exec(edit, vars(importlib.import_module("edited_shop")))
            else:
                (folder / edit[0]).write_text((folder / edit[0]).read_text().replace(edit[1], edit[1] + "0", 1))
            if reload:
                forget()
            assert study().run(store=folder / "s.db", executor=pool if on_worker else None) == study().run()
        forget()


def test_workers_that_differ_stop_the_study_and_store_nothing(tmp_path):
    here = os.getpid()
    selector = ss.Selector([lambda rng: rng.random() + (os.getpid() == here)], **fixed(9), seed=0)
    with pytest.raises(ss.SelectError, match=r"do not run the same model.*data file"):
        selector.run(workers=2, store=tmp_path / "s.db")
    assert ss.load(tmp_path / "s.db").replications == 0
    assert selector.run(workers=2, verify=False).replications == 9


def test_a_global_that_cannot_travel_is_named_only_if_it_is_used():
    names = {"__name__": "notebook"}
    exec("pending = (n for n in [1])\ndef uses(): return next(pending)", names)
    exec("def replaces():\n    global pending\n    pending = iter([2])\n    return next(pending)", names)
    assert ss.Selector([names["replaces"]], **fixed(2)).run(workers=2, verify=False).means == {"replaces": 2}
    with pytest.raises(ss.SelectError, match="global 'pending' of notebook cannot be sent"):
        ss.Selector([names["uses"]]).run(workers=2)


def counting():
    calls = []
    return calls, ss.model(lambda rng, k: calls.append(f"{k}") or k * rng.random()).grid(k=[1, 2, 3])


def test_replay_is_one_of_each_and_only_the_leaders_if_they_are_long(tmp_path):
    calls, models = counting()

    def replayed(**options):
        calls.clear()
        ss.Selector(models, **fixed(30), seed=0).run(store=tmp_path / "s.db", **options)
        return "".join(calls)

    assert len(replayed()) == 31 and replayed() == "32133" and replayed(verify=False) == ""
    with sqlite3.connect(tmp_path / "s.db") as connection:
        connection.execute("UPDATE replication SET seconds = 1200")
    connection.close()
    assert replayed() == "3"


@pytest.mark.parametrize("recorded", [True, False])
def test_another_python_keeps_the_store(tmp_path, monkeypatch, recorded):
    calls, models = counting()
    first = ss.Selector(models, **fixed(30), seed=0).run(store=tmp_path / "s.db")
    with sqlite3.connect(tmp_path / "s.db") as connection:
        connection.execute("UPDATE series SET model = 'as another Python took it'")
        connection.execute("DELETE FROM study WHERE key = 'python' AND NOT ?", (recorded,))
    connection.close()
    monkeypatch.setattr(series, "PYTHON", "3.99")
    calls.clear()
    assert ss.Selector(models, **fixed(30), seed=0).run(store=tmp_path / "s.db") == first and len(calls) == 5


def test_going_back_to_earlier_data_finds_its_replications(tmp_path):
    (data := tmp_path / "data.txt").write_text("1")
    calls = []
    model = ss.model(lambda rng: calls.append(1) or rng.random() * int(data.read_text()))

    def run():
        return ss.Selector([model], **fixed(30), seed=0).run(store=tmp_path / "s.db")

    first = run()
    data.write_text("2")
    with pytest.warns(ss.ModelWarning, match="outputs have changed.*data file"):
        assert run() != first
    data.write_text("1")
    calls.clear()
    assert run() == first and len(calls) < 10
