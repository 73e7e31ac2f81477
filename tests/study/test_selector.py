"""The loop: ask and tell, repeatability, failures, refusals and awkward studies."""

import json
import math
import os
import pickle
import subprocess
import sys
import time
from datetime import timedelta

import numpy as np
import pytest
from helpers import ALLOCATIONS, ROOT, STOPPINGS, fixed, noisy

import simpy_select as ss
from simpy_select import allocation, stopping

MODELS = noisy.grid(mean=[0, 0.3, 0.5], shared=2)


def test_same_seed_same_result_in_another_process():
    script = (
        "from study.test_selector import *; print(json.dumps(ss.Selector(MODELS, seed=4, crn=False).run().to_dict()))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "77", "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True).stdout
    assert json.loads(printed) == ss.Selector(MODELS, seed=4, crn=False).run().to_dict()


def test_a_drawn_seed_is_reported():
    first = ss.Selector(MODELS, cost=0.01).run()
    assert ss.Selector(MODELS, cost=0.01, seed=first.seed).run() == first == pickle.loads(pickle.dumps(first))


@pytest.mark.parametrize("crn", [True, False])
def test_order_and_company_change_no_output(crn):
    first, second = (
        ss.Selector(models, seed=1, crn=crn) for models in (MODELS, [noisy.alternative(mean=9), *MODELS[::-1]])
    )
    assert all(first.replay(a.name, index) == second.replay(a.name, index) for a in MODELS for index in range(20))


@pytest.mark.parametrize("n", [1, 7])
def test_ask_and_tell_give_what_run_gives(n):
    runner, told = ss.Selector(MODELS, seed=2, minimize=True), 0
    outside = ss.Selector([a.name for a in MODELS], seed=2, minimize=True)
    while requests := outside.ask(n):
        for request in reversed(requests):
            outside.tell(request, runner.replay(request.name, request.index))
            told += 1
    assert outside.result().to_dict() | {"params": 0} == runner.run().to_dict() | {"params": 0}
    assert told == outside.result().replications


def test_asking_ahead_never_changes_the_answer():
    runner, outside = ss.Selector(MODELS, seed=2), ss.Selector(MODELS, seed=2)
    while requests := {*outside.ask(3), *outside.ask(3), *outside.ask(3)}:
        for request in sorted(requests, key=repr):
            outside.tell(request, runner.replay(request.name, request.index))
    assert outside.result() == runner.run()


def test_request_has_the_seed_that_the_model_gets():
    selector = ss.Selector({"a": lambda seed: seed, "b": lambda seed: seed}, crn=False)
    assert all(selector.replay(r.name, r.index) == r.seed for r in selector.ask(10))


def test_misuse_of_tell_loses_nothing():
    selector = ss.Selector(["a", "b"], output="profit", seed=0)
    [request] = selector.ask()
    with pytest.raises(ss.ReplicationError, match="NaN"):
        selector.tell(request, math.nan)
    assert selector.ask() == [request]
    selector.tell(request, {"profit": 3, "wait": 1})
    for wrong, words in [
        (request, "already"),
        (ss.Request("a", 99, 0), "not asked"),
        (ss.Request("c", 0, 0), "no alternative"),
        ("a", "requests"),
    ]:
        with pytest.raises(ss.SelectError, match=words):
            selector.tell(wrong, 1)
    assert selector.result().outputs == {"a": {"profit": 3, "wait": 1}, "b": {}}
    with pytest.raises(ss.SelectError, match="ask"):
        selector.run()


@pytest.mark.parametrize("error", [ZeroDivisionError("boom"), SystemExit(3), KeyboardInterrupt()])
@pytest.mark.parametrize("at", [1, 2, 7, 18])
def test_a_failure_keeps_the_work_and_can_be_resumed(error, at):
    calls = []

    @ss.model
    def model(seed, streams, mean):
        calls.append(seed)
        if len(calls) == at:
            raise error
        return noisy(streams, mean)

    selector = ss.Selector(model.grid(mean=[0, 0.1, 0.2]), seed=0)
    with pytest.raises(KeyboardInterrupt if isinstance(error, KeyboardInterrupt) else ss.ReplicationError) as caught:
        selector.run()
    if caught.type is ss.ReplicationError:
        assert (caught.value.__cause__, caught.value.seed) == (error, calls[-1])
        assert all(str(part) in str(caught.value) for part in (caught.value.name, caught.value.index, calls[-1]))
    partial = selector.result()
    assert (partial.replications, partial.finished) == (at - 1 - (at > 3), False)
    assert "not finished" in str(partial) and json.dumps(partial.to_dict(), allow_nan=False)
    assert selector.run() == ss.Selector(model.grid(mean=[0, 0.1, 0.2]), seed=0).run()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ss.Selector([]), "no alternatives"),
        (lambda: ss.Selector(MODELS * 2), "Duplicate name"),
        (lambda: ss.Selector("ab"), "list of alternatives"),
        (lambda: ss.Selector([3]), "function to call"),
        (lambda: noisy.grid(maen=[1]), "Did you mean 'mean'"),
        (lambda: ss.Selector([noisy]), "needs a value for 'mean'"),
        (lambda: noisy.grid(mean=[]), "no values"),
        (lambda: noisy.grid(mean=range(10**6), sd=range(10**6)), "limit is 100,000"),
        (lambda: noisy.alternative(mean=1, streams=2), "anew for each replication"),
        (lambda: ss.model(cost=-1), "cost cannot be negative"),
        (lambda: ss.model(untill=5), "Unknown option"),
        (lambda: ss.model(time_unit="fortnight"), "time_unit"),
        (lambda: ss.Alternative(lambda: 1, until=5), "`env`"),
        (lambda: ss.Selector(MODELS, cost=math.nan), "finite"),
        (lambda: ss.Selector(MODELS, eta=timedelta(seconds=-1)), "eta cannot be negative"),
        (lambda: ss.Selector(MODELS, discount_rate=10), "For 10%, write 0.1"),
        (lambda: ss.Selector(MODELS, confidence=95), "write 0.95"),
        (lambda: ss.Selector(MODELS, minimize="no"), "True or False"),
        (lambda: ss.Selector(MODELS, stopping=stopping.PDE()), "Give a cost"),
        (lambda: ss.Selector(MODELS, stopping=stopping.Budget(99) | stopping.EOC()), "Give a cost"),
        (lambda: ss.Selector(MODELS, stopping=stopping.Budget(cost=9)), "needs a cost"),
        (lambda: ss.Selector(MODELS, stopping=stopping.Budget(5)), "first stage"),
        (lambda: ss.Selector(MODELS, stopping=allocation.KG()), "simpy_select.stopping"),
        (lambda: ss.Selector(MODELS, allocation=allocation.OCBA), r"OCBA\(...\)"),
        (lambda: ss.Selector(MODELS, allocation=allocation.LL(), top=2), "top=2"),
        (lambda: ss.Selector(MODELS, top=4), "more than the 3"),
        (lambda: ss.Selector(MODELS, first_stage=1), "at least 2"),
        (lambda: ss.Selector(MODELS, procedure=ss.KN(1), stopping=stopping.Budget(99)), "guarantee"),
        (lambda: ss.Selector(MODELS, procedure=ss.Rinott(1), crn=True), "crn"),
        (lambda: ss.Selector(["standard", "b"], standard=0), "taken"),
        (lambda: ss.Selector(["a", "b"], discount_rate=0.1), "eta"),
        (lambda: ss.Selector([ss.Alternative(lambda: 1, npv=ss.NPV(1, 0, 12, math.inf))]), "discount_rate"),
        (lambda: ss.NPV(years=5), "periods_per_year"),
        (lambda: ss.Constraint("wait"), "at_least"),
        (lambda: ss.Prior(0, -1), "weight"),
        (lambda: stopping.Budget(), "needs a limit"),
        (lambda: allocation.OEA("gamma"), "family"),
        (lambda: ss.Selector(MODELS).run(workers=0), "workers"),
        (lambda: ss.Selector(MODELS).run(executor=3), "executor"),
    ],
)
def test_refusals_say_what_to_do(make, words):
    with pytest.raises(ss.SelectError, match=words):
        make()


def test_both_clocks_in_the_net_value():
    models = [
        ss.Alternative(noisy, params={"mean": m}, cost=c, eta=timedelta(days=d))
        for m, c, d in [(100, 0.5, 1), (90, 2, 3)]
    ]
    result = ss.Selector(models, discount_rate=0.1, **fixed(40), seed=0).run()
    assert result.sampling_cost == 50
    assert result.net_value == pytest.approx(result.means[result.best] * math.exp(-0.1 * 80 / 365) - 50)


def test_eta_is_measured_when_needed_and_the_result_says_so():
    @ss.model
    def model(rng, mean):
        end = time.process_time() + 0.002
        while time.process_time() < end:
            pass
        return rng.normal(mean) + mean * rng.random()

    result = ss.Selector(model.grid(mean=[5, 50]), discount_rate=0.1, cost=0.01, seed=0).run()
    assert "measured" in str(result) and result._summary.evidence.terms.eta.min() >= 0.002


def test_known_variance_needs_no_first_stage():
    models = [ss.Alternative(noisy, params={"mean": m}, prior=ss.Prior(m, 50, 1)) for m in (7, 3)]
    result = ss.Selector(models, cost=1, minimize=True).run()
    assert (result.replications, result.discarded, result.params, list(result.means.values())) == (
        0,
        0,
        {"mean": 3},
        [7, 3],
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"cost": 1e-3}, {"crn": False}, {"crn": False, "cost": 1e-3}, {"discount_rate": 0.1, "eta": 60}],
    ids=str,
)
class TestAwkwardStudies:
    def run(self, models, options, **more):
        result = ss.Selector(models, seed=0, check_models=False, **options, **more).run()
        assert not result.capped and 0 <= result.p_best <= result.p_good <= 1 and result.expected_opportunity_cost >= 0
        return result

    def test_exact_ties(self, options):
        result = self.run(
            {"a": lambda rng: rng.normal(), "b": lambda rng: rng.normal(), "c": lambda rng: rng.normal(-3)}, options
        )
        assert result.best in "ab" and result.expected_opportunity_cost < 0.05

    def test_zero_variance(self, options):
        result = self.run({"a": lambda: 1, "b": lambda: 2, "c": lambda: 2}, options)
        assert result.best == "b" and result.p_good > 0.99 and result.replications <= 1000

    @pytest.mark.parametrize(("mean", "best"), [(0.5, "only"), (-0.5, "standard")])
    def test_one_against_a_standard(self, options, mean, best):
        assert self.run({"only": noisy.alternative(mean=mean)}, options, standard=0).best == best

    def test_one_alone(self, options):
        assert self.run(MODELS[:1], options).p_best == pytest.approx(1)

    def test_rare_events(self, options):
        models = {name: lambda rng, p=p: 1000.0 * (rng.random() < p) for name, p in [("risky", 0.02), ("safe", 0.001)]}
        assert self.run(models, options, minimize=True).best == "safe"

    def test_large_negative_outputs(self, options):
        if "discount_rate" not in options:
            assert self.run(noisy.grid(mean=[-1e9, 1 - 1e9]), options).params == {"mean": 1 - 1e9}


@pytest.mark.parametrize("stop", STOPPINGS, ids=repr)
@pytest.mark.parametrize("rule", [ALLOCATIONS[0], *ALLOCATIONS[3:6], ALLOCATIONS[8], ALLOCATIONS[-1]], ids=repr)
def test_constant_ties_end_under_any_rules(rule, stop):
    models = {"a": lambda: 0, "b": lambda: 1, "c": lambda: 1}
    result = ss.Selector(models, allocation=rule, stopping=stop, cost=0.01, batch=50, check_models=False).run()
    assert result.best == "b" and result.replications < 2000


def test_cost_minimization_under_discounting_says_why_delay_is_ignored():
    result = ss.Selector(noisy.grid(mean=[100, 101]), minimize=True, discount_rate=0.1, eta=3600, seed=0).run()
    assert result.params == {"mean": 100} and "confidence" in result.stop_reason and "status quo" in result.notes[0]
    assert result.net_value == result.means[result.best]


def test_the_cap_is_reported():
    result = ss.Selector(
        noisy.grid(mean=[0, 1e-6]), stopping=stopping.Confidence(0.999999), max_replications=77, seed=0
    ).run()
    assert (result.replications, result.capped) == (77, True) and "max_replications" in result.stop_reason


@pytest.mark.parametrize("batch", [1, 8, None])
def test_batches_and_callbacks(batch):
    seen = []
    ss.Selector(MODELS, stopping=stopping.Budget(303), batch=batch, seed=0).run(
        callbacks=[lambda s: seen.append(s._study.replications)]
    )
    assert seen[0] == 6 and seen[-1] == 303
    assert batch is None or set(np.diff(seen)[:-1]) == {batch}


def test_progress_is_shown_on_request_only(capsys):
    quiet = ss.Selector(MODELS, seed=0).run()
    assert capsys.readouterr().err == ""
    assert ss.Selector(MODELS, seed=0).run(progress=True) == quiet
    assert f"Replications {quiet.replications:,}" in capsys.readouterr().err


def test_import_is_light():
    script = "from simpy_select import *; import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True, text=True
    ).stdout.split()
    assert not {"matplotlib", "jinja2", "pandas", "openpyxl", "dask", "distributed", "loky", "rich", "typer"} & set(
        loaded
    )


def test_an_interrupt_inside_a_decision_changes_nothing(monkeypatch):
    expected, screen = ss.Selector(MODELS, procedure=ss.KN(1), seed=0).run(), ss.KN._screen

    def interrupt_once(*arguments):
        monkeypatch.setattr(ss.KN, "_screen", screen)
        raise KeyboardInterrupt

    monkeypatch.setattr(ss.KN, "_screen", interrupt_once)
    selector = ss.Selector(MODELS, procedure=ss.KN(1), seed=0)
    with pytest.raises(KeyboardInterrupt):
        selector.run()
    assert selector.run() == expected


@pytest.mark.parametrize("unit", [1e-30, 1e48])
def test_extreme_units_change_nothing(unit):
    def counts(unit):
        model = ss.model(lambda streams, mean: unit * noisy(streams, mean))
        return ss.Selector(model.grid(mean=[0, 0.3]), cost=1e-3 * unit, seed=0).run().counts

    assert counts(unit) == counts(1)
