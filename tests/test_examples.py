"""The example models against queueing theory and exact recursion."""

import math

import numpy as np
import pytest
from helpers import sample_near
from scipy import linalg, stats

import simpy_select as ss
from examples import call_center, call_log, capacity, emergency_department, inventory, shifts
from simpy_select.selector import varied

EXACT = [114.1763, 112.7424, 130.5498, 130.6992, 147.3821]


def values(alternative, n, **options):
    selector = ss.Selector([alternative], seed=0, **options)
    return [selector.replay(alternative.name, index) for index in range(n)]


def birth_and_death(arrival, departures):
    weights = np.cumprod([1, *(arrival / rate for rate in departures)])
    return weights / weights.sum()


def test_call_center_matches_erlang_a():
    agents, arrival, service, patience = (
        9,
        1 / call_center.BETWEEN_CALLS,
        1 / call_center.HANDLING,
        1 / call_center.PATIENCE,
    )
    states = birth_and_death(arrival, [min(n, agents) * service + max(n - agents, 0) * patience for n in range(1, 70)])
    waiting = np.maximum(np.arange(70) - agents, 0)
    # A caller's place in the queue falls to 0, when the call is answered, unless the caller hangs up first.
    moves = agents * service + patience * np.arange(61)
    generator = np.diag(moves, -1) - np.diag([0, *(moves + patience)])
    prompt = states[:agents].sum() + states[agents:] @ linalg.expm(generator * call_center.PROMPT)[1:, 0]

    def measured(output):
        return values(ss.Alternative(call_center.call_center, params={"agents": agents}, until=4000, output=output), 12)

    assert sample_near(
        measured(lambda out: out["staff.left"] / out["service_level.count"]),
        patience * (states @ waiting) / arrival,
    )
    assert sample_near(measured("service_level"), prompt)


def exact_inventory_cost(s, S):
    levels, demand = np.arange(-100, S + 1), stats.poisson.pmf(np.arange(100), 25)
    chance, total = (levels == S).astype(float), 0.0
    for _ in range(30):
        low = levels < s
        total += chance[low] @ (32 + 3 * (S - levels[low]))
        chance[-1] += chance[low].sum()
        chance = np.convolve(np.where(low, 0, chance), demand[::-1])[99:]
        total += chance @ np.where(levels > 0, levels, -5 * levels)
    return total / 30


@pytest.mark.parametrize(("policy", "exact"), list(zip(inventory.policies, EXACT, strict=True)))
def test_inventory_matches_its_exact_means(policy, exact):
    assert exact_inventory_cost(**policy.params) == pytest.approx(exact, abs=1e-4)
    assert sample_near(values(policy, 1000), exact)


def test_inventory_study_picks_the_best_in_95_of_100_seeds():
    picks = [ss.Selector(inventory.policies, minimize=True, seed=seed).run().params for seed in range(100)]
    assert picks.count({"s": 20, "S": 80}) >= 95


def test_workshop_matches_the_finite_queue():
    states = birth_and_death(4, [min(n, 3) / capacity.MACHINING for n in range(1, 7)])
    long_run = ss.Alternative(capacity.workshop, params={"machines": 3}, until=1500, output="orders_lost")
    assert sample_near(values(long_run, 12), 1500 * 4 * states[-1])


def test_capacity_study():
    result = ss.Selector(capacity.plants, standard=0, discount_rate=0.10, cost=5, seed=0).run()
    annuity = sum(math.exp(-0.1 * month / 12) for month in range(1, 61))
    assert result.params == {"machines": 4}
    alone = ss.Selector([p for p in capacity.plants if p.name == result.best], discount_rate=0.10, seed=0).run()
    assert alone.means[alone.best] == pytest.approx(annuity * alone.outputs[alone.best]["margin"] - 1_620_000)
    assert ss.Selector(capacity.plants, standard=2e6, discount_rate=0.10, cost=5, seed=0).run().best == "standard"


def test_emergency_department():
    result = varied(emergency_department.study, {"seed": 0}).run()
    change = result.difference(result.best, "door_to_doctor.p95")
    assert result.params == {"nurses": 2, "doctors": 6} and change.high < 0 and not result.warnings
    assert result.outputs[result.best]["doctor.utilization"] == pytest.approx(8 / 60 * 24.8 / 6, rel=0.03)


def test_shifts_meet_the_target_on_fresh_days_for_about_what_erlang_c_asks():
    def agents_for(calls):
        load = calls * shifts.HANDLING
        for n in range(int(load) + 1, 30):
            busy = stats.poisson.pmf(n, load) * n / (n - load)
            waits = busy / (busy + stats.poisson.cdf(n - 1, load))
            if waits * math.exp(-(n - load) * shifts.PROMPT / shifts.HANDLING) <= 0.2:
                return n

    result = varied(shifts.study, {"seed": 0}).run()
    assert result.means[result.best] < 1.03 * shifts.payroll([agents_for(calls / 60) for calls in shifts.CALLS])
    days = values(ss.Alternative(shifts.day, params=result.params, output=shifts.service_level), 300)
    assert np.mean(days) > 0.8 - 3 * stats.sem(days)


def test_from_a_call_log_to_the_worth_of_another_week():
    result = call_log.study().run()
    load = 30 * 9.7 / 60  # of a usual hour
    assert load < result.params["agents"] < load + 2 * load**0.5
    assert 0 < result.sensitivity.value_of_data("calls", 675) < result.sensitivity.value_of_knowing["calls"]
