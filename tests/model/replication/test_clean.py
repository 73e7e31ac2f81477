"""A replication leaves nothing running, and lets a model use its environment and its output as it would alone."""

import gc
import io
import subprocess
import sys
import time

import pytest
import simpy
from helpers import fixed, value_of

import simpy_select as ss


@pytest.mark.parametrize("own_environment", [False, True])
def test_processes_end_with_their_replication_but_after_its_outputs(own_environment):
    ended = []

    def stubborn(env):
        try:
            yield env.event()
        finally:
            ended.append(1)
            yield env.timeout(1)

    def model(env):
        ended.clear()
        gc.collect()
        env = simpy.Environment() if own_environment else env
        simpy.Process(env, stubborn(env))
        env.run(5)
        return len(ended)

    assert ss.Selector([model], **fixed(3)).run().means == {"model": 0} and ended == [1]
    assert simpy.Process.__init__.__module__ == "simpy.events"


@pytest.mark.parametrize("options", [{}, {"max_events": 25}])
def test_step_can_be_wrapped(options):
    def model(env):
        seen, plain = [], env.step
        env.step = lambda: (seen.append(env.now), plain())
        for _ in "ab":
            [env.timeout(n) for n in range(20)]
            env.run()
        return len(seen)

    assert value_of(ss.Alternative(model, **options)) == model(simpy.Environment())


def test_a_silenced_model_has_a_real_output(capfd):
    def model():
        subprocess.run([sys.executable, "-S", "-c", "print('child')"], stdout=sys.stdout, check=True)
        sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.buffer.write(b"bytes")
        with io.TextIOWrapper(sys.stdout.buffer) as own:
            print("wrapped", file=own)
        print("plain", flush=True)
        return sys.stdout.isatty()

    result = ss.Selector([model], **fixed(2), check_models=False).run()
    assert result.means == {"model": 0} and capfd.readouterr().out == ""


def measured_eta(model):
    return ss.Selector([model], discount_rate=0.1, **fixed(2), check_models=False).run()._summary.evidence.terms.eta[0]


def test_eta_counts_subprocesses():
    burn = "import time\nwhile time.process_time() < 0.1: pass"
    assert measured_eta(lambda: subprocess.run([sys.executable, "-S", "-c", burn]).returncode) >= 0.07


def test_eta_survives_a_clock_that_does_not_tick(monkeypatch):
    monkeypatch.setattr(time, "process_time", lambda: 5.0)
    assert measured_eta(lambda: time.sleep(0.002) or 1) >= 0.002
