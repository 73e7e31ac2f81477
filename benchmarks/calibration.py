"""Whether the confidence asked for is delivered, constraints are met, and the reported risk is the real one."""

import numpy as np

import simpy_select as ss
from simpy_select import lab

from . import models
from .common import mean_of, options, ratio, table
from .families import FEASIBILITY, RANKING, SET_ASIDE

LEVELS = (0.9, 0.95, 0.99)


def title(name):
    return name + " (set aside)" * (name in SET_ASIDE)


def percent(estimate):
    return lab.Estimate(100 * estimate.mean, 100 * estimate.se)


def runs_for(scenario, effort):
    return max(int(effort * np.clip(10_000 / scenario.k, 30, 1000)), 4)


def default_tolerance(scenario):
    """5% of the standard deviation of the best, from one instance."""
    rng = np.random.default_rng(0)
    instance = {name: values[0] for name, values in scenario.configurations(np.full((1, 2, scenario.k), 0.5)).items()}
    best = {name: np.full(5000, values[instance["mean"].argmax()]) for name, values in instance.items()}
    return 0.05 * scenario.outputs(best, rng.random(5000)).std()


def against_kn(scenario, ours, tolerance, level, **shared):
    """KN++ is given common random numbers wherever the scenario has them."""
    theirs = lab.evaluate(
        scenario, procedure=ss.KNPlusPlus(tolerance, 1 - level), **{"crn": scenario.shares_noise} | shared
    )
    return ratio(ours.replications, theirs.replications), theirs


def promise(names, effort, levels=LEVELS, **shared):
    def row(name):
        family = RANKING[name]
        scenario, good, shares = family.make(), [], []
        tolerance = family.tolerance or default_tolerance(scenario)
        more = {"runs": runs_for(scenario, effort), "max_replications": 10**6, **dict(family.options), **shared}
        for level in levels:
            found = lab.evaluate(scenario, tolerance=tolerance, confidence=level, **more)
            good.append(percent(mean_of(found.opportunity_cost.values <= tolerance)))
            if family.slippage or ("grid" in name and scenario.k < 2000 and level == 0.95):
                shares.append(f"{against_kn(scenario, found, tolerance, level, **more)[0].mean:.2f}")
        return [title(name), more["runs"], *good, f"{found.replications.mean:,.0f}", ", ".join(shares)]

    header = ["Good choices, %", "Studies", *(f"at {level}" for level in levels), "Replications, last", "÷ KN++"]
    table(header, (row(name) for name in names if name in RANKING))


def feasibility(names, effort, levels=LEVELS, **shared):
    def row(name):
        found = [
            FEASIBILITY[name].evaluate(runs=max(int(400 * effort), 4), confidence=level, **shared) for level in levels
        ]
        spent = ", ".join(f"{evaluation.replications.mean:,.0f}" for evaluation, _ in found)
        return [title(name), *(percent(mean_of(broken)) for _, broken in found), spent]

    header = ["Bound broken, %", *(f"at {level}" for level in levels), "Replications"]
    table(header, (row(name) for name in names if name in FEASIBILITY))


def risk(names, effort, **shared):
    def row(name):
        family = RANKING[name]
        scenario = family.make()
        more = {"runs": runs_for(scenario, effort), **dict(family.options), **shared}
        found = lab.evaluate(scenario, cost=family.cost, reported=True, **more)
        claimed = found.expected_opportunity_cost
        shares = (percent(found.p_good), percent(found.good))
        return [title(name), found.loss, claimed, found.opportunity_cost, *shares]

    header = ["Economic stop", "Loss", "Reported opportunity cost", "True one", "Mean `p_good`, %", "Good choices, %"]
    table(header, (row(name) for name in names if name in RANKING and RANKING[name].cost))


def recorded(names, effort, **shared):
    def row(name):
        scenario = lab.Recorded(models.recorded(name, effort < 0.1))
        tolerance, runs = default_tolerance(scenario), runs_for(scenario, effort / 2)
        ours = lab.evaluate(scenario, tolerance=tolerance, runs=runs, **shared)
        share, theirs = against_kn(scenario, ours, tolerance, 0.95, runs=runs, **shared)
        good = (percent(mean_of(found.opportunity_cost.values <= tolerance)) for found in (ours, theirs))
        return [name + " (set aside)" * (name in models.HELD_OUT), ours.replications, share, *good]

    header = ["Recorded model, at 0.95", "Replications", "÷ KN++", "Good choices, %", "KN++'s, %"]
    table(header, (row(name) for name in names if name in models.DESIGN | models.HELD_OUT))


PARTS = {part.__name__: part for part in (promise, feasibility, risk, recorded)}


def main(argv=None):
    given = options(__doc__, argv, tuple(PARTS))
    names = [*RANKING, *FEASIBILITY, *models.DESIGN, *models.HELD_OUT]
    if given.quick:
        names = ["uniform means, k = 2", "mostly-zero ward", "inventory, 5 policies"]
    for name in given.only:
        PARTS[name](names, 0.02 if given.quick else 1, seed=0, workers=given.workers)


if __name__ == "__main__":
    main()
