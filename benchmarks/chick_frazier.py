"""Chick and Frazier's tables of E[cT + OC], for c = 1, σ = 10⁵ and a standard of 0."""

import simpy_select as ss
from simpy_select import allocation, lab, stopping

from .common import beside, options, precisely, table

ONE_ALTERNATIVE = {
    "PDE": (stopping.PDE(), 585, 1),
    "EOC": (stopping.EOC(), 755, 2),
    "KG*": (stopping.KGStar(), 770, 2),
    "KG₁": (stopping.KG(), 2515, 5),
}
SIZES = (3, 10, 20, 50, 100)
ROWS = {
    "KG₁, KG₁": (allocation.KG(), stopping.KG(), (3508, 7140, 8767, 10862, 12500), (12, 18, 19, 67, 72)),
    "KG*, KG*": (allocation.KGStar(), stopping.KGStar(), (674, 1445, 1761, 2245, 2666), (4, 6, 6, 23, 25)),
    "Equal, EOC": (allocation.Equal(), stopping.EOC(), (433, 1040, 1815, 4220, 8425), (2, 3, 3, 16, 29)),
    "LL, EOC": (allocation.LL(), stopping.EOC(), (429, 821, 1095, 1577, 2168), (2, 4, 4, 17, 22)),
    "KG*, EOC": (allocation.KGStar(), stopping.EOC(), (424, 799, 1057, 1489, 2027), (2, 3, 4, 16, 19)),
    "KG₁, EOC": (allocation.KG(), stopping.EOC(), (419, 728, 916, 1223, 1577), (2, 3, 3, 11, 11)),
    "KG₁, PDE": (allocation.KG(), stopping.PDE(), (348, 694, 875, 1158, 1516), (2, 3, 3, 10, 10)),
    "PDE, PDE": (allocation.PDE(), stopping.PDE(), (344, 700, 856, 1075, 1308), (2, 3, 3, 11, 12)),
    "KG*, PDE": (allocation.KGStar(), stopping.PDE(), (327, 600, 722, 905, 1111), (2, 2, 3, 8, 9)),
}
# The other reading of the paper's LL row. It is slow, so only for k = 3 and 10.
ROWS["SequentialLL, EOC"] = (allocation.SequentialLL(), stopping.EOC(), (429, 821), (2, 4))
TERMS = {"cost": 1, "standard": 0, "max_replications": 10**6}


def loss(k, quick, **policy):
    scenario = lab.FromPrior(k, ss.Prior(0, 1, 1e5))

    def draw(seed):
        runs = 30 if quick else 500 if k >= 50 else 2000
        found = lab.evaluate(scenario, runs=runs, seed=seed, reported=True, **TERMS, **policy)
        # As in the paper, the opportunity cost is the posterior expectation: the same mean, a tenth of the variance.
        return found.sampling_cost.values + found.expected_opportunity_cost.values

    return precisely(draw, 0.5 if quick else 0.05 if k >= 50 else 0.03)


def main(argv=None):
    given = options(__doc__, argv, ("k=1", *ROWS))
    if "k=1" in given.only:
        scenario = lab.FromPrior(1, ss.Prior(0, 100, 1e5))
        shared = {"runs": 200 if given.quick else 200_000, "seed": 0, "batch": 1, "workers": given.workers, **TERMS}
        table(
            ["Stopping, k = 1, t₀ = 100", "Ours (printed)"],
            (
                [
                    name,
                    beside(
                        lab.evaluate(scenario, allocation=allocation.Equal(), stopping=rule, **shared).loss, *printed
                    ),
                ]
                for name, (rule, *printed) in ONE_ALTERNATIVE.items()
            ),
        )
        unit = 1e5 ** (2 / 3)
        print(f"| Value B | {unit * ss.value_function(0, unit / 100):.0f} (3407) |")
    sizes = SIZES[:1] if given.quick else SIZES
    batch = None if given.quick else 1

    def row(name):
        rule, stop, printed, errors = ROWS[name]
        found = (
            loss(k, given.quick, allocation=rule, stopping=stop, batch=batch, workers=given.workers) for k in sizes
        )
        cells = [beside(next(found), *paper) for _, *paper in zip(sizes, printed, errors, strict=False)]
        return [name, *cells, *[""] * (len(sizes) - len(cells))]

    table(["Allocation, stopping", *(f"k = {k}" for k in sizes)], (row(name) for name in given.only if name in ROWS))


if __name__ == "__main__":
    main()
