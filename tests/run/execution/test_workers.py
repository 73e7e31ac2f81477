"""Worker processes and executors: the same answer, and nothing left behind."""

import concurrent.futures
import multiprocessing
import os
import random
import signal
import sqlite3
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, fixed

import simpy_select as ss
from simpy_select._model.replication.seeds import replication_seed

SHIFT, LEAKED = 0.0, []
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def helper():
    return SHIFT


@ss.model
def mixed(streams, mean):
    print("chatter")
    time.sleep(random.random() / 2000)
    return mean + helper() + random.random() + np.random.rand() + streams[mean].normal()


def study(**options):
    return ss.Selector(mixed.grid(mean=[0, 0.2, 0.3, 0.35]), **{"cost": 3e-4, "seed": 1} | options)


@pytest.mark.parametrize(
    ("workers", "options"),
    [
        (2, {}),
        (4, {}),
        (-1, {"allocation": ss.allocation.TopTwo(), "batch": 1, "cost": 3e-3}),
        (2, {"procedure": ss.KN(0.5)}),
    ],
)
def test_workers_change_nothing(workers, options, capfd):
    assert study(**options).run(workers=workers) == study(**options).run()
    assert capfd.readouterr().out == ""


def test_workers_see_constants_changed_at_run_time(monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "SHIFT", 100.0)
    assert study().run(workers=2) == study().run()


def test_threads_and_process_pools_change_nothing():
    expected = study().run()
    random.seed(1)
    state = random.getstate()
    with concurrent.futures.ThreadPoolExecutor(4) as threads:
        assert study().run(executor=threads) == expected
        assert random.getstate() == state and threads.submit(int, "3").result() == 3
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert study().run(executor=processes) == expected


def test_dask_changes_nothing():
    from dask.distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        assert study().run(executor=client) == study().run()
        with pytest.raises(ss.ReplicationError, match="ZeroDivisionError"):
            ss.Selector([lambda: 1 / 0]).run(executor=client)


def test_dask_does_not_multiply_the_retries(tmp_path):
    from dask.distributed import Client, LocalCluster

    def fatal(seed):
        # One replication alone is fatal, since each has attempts of its own.
        if all(death.name.startswith(f"{seed}-") for death in tmp_path.iterdir()):
            (tmp_path / f"{seed}-{os.getpid()}").touch()
            os._exit(1)
        return seed % 100

    cluster = LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client, pytest.raises(ss.ReplicationError, match="died 3 times"):
        ss.Selector([fatal], check_models=False).run(executor=client)
    assert len(list(tmp_path.iterdir())) <= 3


def test_a_worker_that_loky_recycles_gets_the_model_again(monkeypatch):
    here = os.getpid()

    def model(rng):
        if os.getpid() != here:
            executor = sys.modules["loky.process_executor"]
            executor._MAX_MEMORY_LEAK_SIZE, executor._MEMORY_LEAK_CHECK_DELAY = -1e12, 0
        return {"x": rng.random(), "pid": os.getpid()}

    result = ss.Selector([model], output="x", **fixed(8), seed=0).run(timeout=60)
    assert result.means == ss.Selector([model], output="x", **fixed(8), seed=0).run().means
    assert len({replication.outputs["pid"] for replication in result._summary.evidence.used[0]}) > 1


def test_what_ran_ahead_is_counted_and_kept(tmp_path):
    result = study().run(workers=4, store=tmp_path / "s.db")
    connection = sqlite3.connect(tmp_path / "s.db")
    assert (
        connection.execute("SELECT count(*) FROM replication").fetchone()[0] == result.replications + result.discarded
    )
    connection.close()
    assert (result.discarded > 0) == ("ran ahead" in str(result))


def test_a_failure_that_is_never_used_does_no_harm():
    selector = study()
    expected = selector.run()
    allowed = {(name, replication_seed(selector._key(0), i)) for name, n in expected.counts.items() for i in range(n)}

    def model(seed, streams, mean):
        assert (f"mixed(mean={mean})", seed) in allowed
        return mixed(streams, mean)

    assert (
        ss.Selector(ss.model(model, name="mixed").grid(mean=[0, 0.2, 0.3, 0.35]), cost=3e-4, seed=1).run(workers=3)
        == expected
    )


def test_an_error_in_a_worker_keeps_its_cause():
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} {second}")

    def model(error):
        raise KeyError("lost") if error == "plain" else Odd("cannot", "travel")

    for error, kind, words in [("plain", KeyError, "lost"), ("odd", RuntimeError, "Odd: cannot travel")]:
        with pytest.raises(ss.ReplicationError, match=words) as caught:
            ss.Selector(ss.model(model).grid(error=error)).run(workers=2)
        assert isinstance(caught.value.__cause__, kind) and "in model" in caught.value.__cause__.__notes__[0]


def test_leaks_are_found_in_workers_too():
    with pytest.warns(ss.ModelWarning, match="state leaks"):
        ss.Selector([lambda rng: LEAKED.append(rng.random()) or sum(LEAKED)], **fixed(6)).run(workers=2)


def test_a_model_that_cannot_travel_is_explained():
    unpicklable = (n for n in range(99))
    with pytest.raises(ss.SelectError, match="cannot be sent to a worker"):
        ss.Selector([lambda: next(unpicklable)]).run(workers=2)


@pytest.mark.parametrize("always", [False, True])
def test_a_dead_worker_is_replaced_a_bounded_number_of_times(tmp_path, always):
    fatal = ss.Selector(["x"], seed=0, crn=True, **fixed(30)).ask(4)[3].seed

    def model(seed, rng):
        deaths = len(list(tmp_path.iterdir()))
        if seed == fatal and (always or deaths == 0):
            (tmp_path / str(deaths)).touch()
            os._exit(1)
        return rng.random()

    selector = ss.Selector([model], seed=0, crn=True, **fixed(30))
    if always:
        with pytest.raises(ss.ReplicationError, match="worker died 3 times") as caught:
            selector.run(workers=2)
        assert caught.value.index == 3 and len(list(tmp_path.iterdir())) <= 4
    else:
        assert selector.run(workers=2) == ss.Selector([model], seed=0, crn=True, **fixed(30)).run()


def test_time_limit():
    with pytest.raises(ss.ReplicationError, match=r"'slow'.*time limit of 0\.5"):
        ss.Selector({"quick": lambda rng: rng.random(), "slow": lambda: time.sleep(600)}, check_models=False).run(
            timeout=0.5
        )


def alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="reads /proc")
@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGKILL])
def test_a_script_without_a_main_guard_leaves_no_worker(tmp_path, ending):
    script = f"""
        import os, pathlib, signal, time
        import simpy_select as ss
        signal.signal(signal.SIGINT, signal.default_int_handler)
        PARENT = os.getpid()
        def model(rng):
            if os.getpid() != PARENT:
                pathlib.Path(f"{{os.getpid()}}.pid").touch()
            time.sleep({0.01 if ending is None else 600})
            return rng.random()
        try:
            print(ss.Selector([model], stopping=ss.stopping.Budget(50)).run(workers=2).replications)
        finally:
            print([os.path.exists(f"/proc/{{path.stem}}") for path in pathlib.Path().glob("*.pid")].count(True))
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True
    ) as process:
        if ending is not None:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            process.send_signal(ending)
        assert (
            process.communicate(timeout=60)[0].split()
            == {None: ["50", "0"], signal.SIGINT: ["0"], signal.SIGKILL: []}[ending]
        )
    wait_until(lambda: not any(alive(path.stem) for path in tmp_path.glob("*.pid")))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_models_subprocess_does_not_outlive_a_kill(tmp_path, workers):
    script = f"""
        import pathlib, subprocess, sys
        import simpy_select as ss
        def model():
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
            pathlib.Path(f"{{child.pid}}.pid").touch()
            return child.wait()
        ss.Selector([model]).run(workers={workers})
    """
    with subprocess.Popen([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, env=ENVIRONMENT) as process:
        wait_until(lambda: list(tmp_path.glob("*.pid")))
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_until(lambda: not any(alive(member.pid) for member in family))
