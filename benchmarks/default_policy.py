"""What ``Selector(models).run()`` does with no rule named, against the alternatives to it."""

import math

import numpy as np

import simpy_select as ss
from simpy_select import allocation, lab, stopping

from . import chick_frazier, chick_gans
from .common import beside, mean_of, options, ratio, table
from .models import DESIGN, HELD_OUT, equal_allocation, recorded

PUBLISHED = {"allocation": allocation.KGStar(), "stopping": stopping.PDE(), "first_stage": 5}


def models(quick):
    return list(DESIGN)[:1] if quick else [*DESIGN, *HELD_OUT]


def title(name):
    return name + " (set aside)" * (name in HELD_OUT)


def costs(values):
    """Four costs over three decades, from about a 400th of the best alternative's standard deviation."""
    unit = round(math.log10(values[values.mean(1).argmax()].std() / 4))
    return [10.0 ** (unit - power) for power in (2, 3, 4, 5)]


def runs_for(values, quick):
    return 20 if quick else min(20_000 // len(values), 2000)


def unpaired(first, second):
    value = first.mean / second.mean
    return lab.Estimate(value, value * math.hypot(first.se / first.mean, second.se / second.mean))


def best_equal(values, prices, quick):
    """For each cost, the loss of equal allocation with common random numbers at its best power-of-two budget."""
    best = dict.fromkeys(prices, lab.Estimate(math.inf, 0))
    for n, regret in equal_allocation(values, 100 if quick else 8000, 2**15):
        for cost in prices:
            best[cost] = min(best[cost], mean_of(regret + cost * n * len(values)), key=float)
        if all(cost * 2 * n * len(values) > loss.mean for cost, loss in best.items()):
            break
    return best


def against_equal(quick, **shared):
    def row(name):
        values = recorded(name, quick)
        prices = costs(values)
        equal, scenario = best_equal(values, prices, quick), lab.Recorded(values)
        ours = (lab.evaluate(scenario, runs=runs_for(values, quick), cost=cost, **shared).loss for cost in prices)
        return [title(name), len(values), f"{prices[0]:g}", *map(unpaired, ours, equal.values())]

    table(["Loss ÷ best equal's", "k", "c", "at c", "at c/10", "at c/100", "at c/1,000"], map(row, models(quick)))


def on_inventory(quick, **shared):
    def row(name, cost, runs):
        values = recorded(name, quick)
        policies = {"default": {}, "unpaired": {"crn": False}, "published": PUBLISHED}
        found = lab.compare(lab.Recorded(values), policies, runs=20 if quick else runs, cost=cost, **shared)
        ours, equal, published = found["default"].loss, best_equal(values, [cost], quick)[cost], found["published"].loss
        return [
            name,
            cost,
            ours,
            found["unpaired"].loss,
            equal,
            published,
            unpaired(ours, equal),
            unpaired(ours, published),
        ]

    cases = [("inventory, 5 policies", 0.001, 20_000), ("inventory, 50 policies", 0.0001, 2000)]
    table(
        ["Loss", "c", "Default", "Default, crn=False", "Best equal", "KG*, PDE", "÷ best equal", "÷ KG*, PDE"],
        (row(*case) for case in cases[: 1 if quick else 2]),
    )


def uncorrelated(quick, **shared):
    def row(name):
        values = np.random.default_rng(0).permuted(recorded(name, quick), axis=1)
        cost, runs = costs(values)[1], runs_for(values, quick) // 2
        found = lab.compare(
            lab.Recorded(values), {"default": {}, "published": PUBLISHED}, runs=runs, cost=cost, **shared
        )
        return [title(name), f"{cost:g}", ratio(found["default"].loss, found["published"].loss)]

    table(["Outputs shuffled apart", "c", "Loss ÷ that of KG*, PDE"], map(row, models(quick)))


def on_the_papers(quick, *, seed, workers):
    sizes, (*_, printed, errors) = chick_frazier.SIZES[: 1 if quick else None], chick_frazier.ROWS["KG*, PDE"]
    found = (chick_frazier.loss(k, quick, workers=workers) for k in sizes)
    table(
        ["Chick and Frazier's table", *(f"k = {k}" for k in sizes)],
        [["Default (best printed)", *map(beside, found, printed, errors)]],
    )
    runs, default = 20 if quick else 12_000, {"allocation": None, "stopping": None, "batch": None}
    theirs = chick_gans.procedure_ll(10, runs, workers=workers, **({"batch": None} if quick else {})).shortfall
    ours = chick_gans.procedure_ll(10, runs, workers=workers, **default).shortfall
    table(["Chick and Gans, k = 10", "Default", "LL, EOC", "Ratio"], [["Shortfall", ours, theirs, ratio(ours, theirs)]])


def claims(quick, **shared):
    def row(name):
        values = recorded(name, quick)
        runs, cost = runs_for(values, quick) // 2, costs(values)[1]
        found = lab.evaluate(lab.Recorded(values), runs=runs, cost=cost, reported=True, **shared)
        return [title(name), found.p_good, found.good, found.expected_opportunity_cost, found.opportunity_cost]

    header = ["Economic stop", "Mean `p_good`", "Good choices", "Reported opportunity cost", "True one"]
    table(header, map(row, models(quick)))


def savings(quick, **shared):
    """Equal allocation's budget is interpolated to the default's opportunity cost, on a grid of ratio √2."""

    def row(name):
        values = recorded(name, quick)
        found = lab.evaluate(lab.Recorded(values), runs=2 * runs_for(values, quick), cost=costs(values)[1], **shared)
        target, budgets, cells = found.opportunity_cost, sorted({round(2 ** (power / 2)) for power in range(2, 27)}), []
        for crn in (False, True):
            curve = []
            for n, regret in equal_allocation(values, 100 if quick else 4000, budgets[-1], crn=crn, budgets=budgets):
                curve.append((regret.mean(), n * len(values)))
                if regret.mean() <= max(target.mean - target.se, 0):
                    break
            loss, needed = np.transpose(sorted(curve))
            more, middle, fewer = np.exp(
                np.interp(target.mean + target.se * np.array([-1, 0, 1]), loss, np.log(needed))
            )
            cells.append(lab.Estimate(middle / found.replications.mean, (more - fewer) / 2 / found.replications.mean))
        return [title(name), target, found.replications, *cells]

    table(
        [
            "Same opportunity cost",
            "Opportunity cost",
            "Default's replications",
            "Equal needs ×",
            "Equal with common numbers ×",
        ],
        map(row, models(quick)),
    )


def other_goals(quick, **shared):
    runs, scenario = 20 if quick else 4000, lab.Monotone(10, 1, 6)
    policies = {"Equal": {"allocation": allocation.Equal()}, "OCBA-m": {"allocation": allocation.OCBA()}, "Default": {}}
    rules = {"top": 3, "stopping": stopping.Budget(200 if quick else 2000), "first_stage": 10}
    found = lab.compare(scenario, policies, runs=runs, **rules, **shared)
    table(
        ["Best 3 of 10, 2,000 replications", "Wrong set", "Opportunity cost"],
        ([n, e.pics, e.opportunity_cost] for n, e in found.items()),
    )


def guarantees(quick, **shared):
    cases = {
        "k = 10, equal sds": (lab.Slippage(10, 0.5), {}),
        "sds (0.1, 3, 0.1)": (lab.Slippage(3, 0.5, (0.1, 3, 0.1)), {}),
        "sds (3, 0.1, 0.1)": (lab.Slippage(3, 0.5, (3, 0.1, 0.1)), {}),
        "negative means": (lab.Normal([-100, -100, -99.5, -100], 2), {}),
        "minimized": (lab.Slippage(5, -0.5), {"minimize": True}),
        "against a standard": (lab.Normal([-0.5] * 4), {"standard": 0}),
    }

    def row(name, scenario, more):
        policies = {kind.__name__: {"procedure": kind(0.5)} for kind in (ss.KN, ss.KNPlusPlus, ss.Rinott)}
        found = lab.compare(scenario, policies, runs=50 if quick else 20_000, **more, **shared)
        return [name, *(f"{chick_gans.pcs(e)} ({e.replications.mean:.0f})" for e in found.values())]

    table(
        ["PCS (replications), δ = 0.5, α = 0.05", "KN", "KN++", "Rinott"], (row(n, *case) for n, case in cases.items())
    )


PARTS = {
    part.__name__: part
    for part in (
        on_inventory,
        against_equal,
        uncorrelated,
        savings,
        on_the_papers,
        claims,
        other_goals,
        guarantees,
    )
}


def main(argv=None):
    given = options(__doc__, argv, tuple(PARTS))
    for name in given.only:
        PARTS[name](given.quick, seed=0, workers=given.workers)


if __name__ == "__main__":
    main()
