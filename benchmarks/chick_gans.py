"""Chick and Gans's Table 1: σ = 10⁷, t₀ = 4, 20 minutes a replication, 10% a year, no cost, at most 75 days."""

import math

import simpy_select as ss
from simpy_select import allocation, lab, stopping

from .common import beside, options, table

PRIOR = ss.Prior(0, 4, 1e7)
TERMS = {"eta": 1200, "discount_rate": 0.10, "standard": 0}
CAP = 75 * 72
PRINTED_RUNS = 6000
# For k = 3 to 10.
UPPER = (4.44, 5.23, 5.85, 6.35, 6.77, 7.12, 7.42, 7.69)
LOWER = (4.42, 5.20, 5.81, 6.31, 6.72, 7.06, 7.36, 7.62)
STAGE_DAYS = (17.4, 20.0, 22.4, 24.5, 26.4, 28.3, 30.0, 31.6)
STAGE_PCS = (0.945, 0.935, 0.925, 0.917, 0.909, 0.902, 0.895, 0.889)
SEQUENTIAL = {
    "sum": (
        (4.43, 5.20, 5.87, 6.39, 6.78, 7.08, 7.41, 7.66),
        (10.1, 8.3, 6.6, 6.2, 6.4, 6.3, 6.2, 6.1),
        (0.967, 0.955, 0.945, 0.938, 0.930, 0.921, 0.916, 0.914),
    ),
    "max": (
        (4.50, 5.18, 5.78, 6.30, 6.75, 7.09, 7.36, 7.60),
        (10.2, 8.2, 6.4, 6.1, 5.9, 5.2, 5.4, 5.4),
        (0.965, 0.950, 0.943, 0.934, 0.923, 0.905, 0.904, 0.889),
    ),
}


def procedure_ll(k, runs, bound="sum", **more):
    rules = {"allocation": allocation.LL(), "stopping": stopping.EOC(bound), "batch": 1, "max_replications": CAP}
    return lab.evaluate(lab.FromPrior(k, PRIOR), runs=runs, seed=k, **{**TERMS, **rules, **more})


def pcs(evaluation):
    return lab.Estimate(1 - evaluation.pics.mean, evaluation.pics.se)


def main(argv=None):
    given = options(__doc__, argv)
    sizes, runs = (range(3, 4), 20) if given.quick else (range(3, 11), PRINTED_RUNS)

    def versus(found, printed):
        """The paper gives no errors; with its 6,000 instances they are ours, scaled."""
        return beside(found, printed, found.se * math.sqrt(runs / PRINTED_RUNS))

    def one_stage(i, k):
        bounds = ss.appraise([PRIOR] * k, **TERMS)
        budget = k * round(bounds.replications / k)
        rules = {"allocation": allocation.Equal(), "stopping": stopping.Budget(budget), "batch": budget}
        found = lab.evaluate(lab.FromPrior(k, PRIOR), runs=runs, seed=k, **TERMS, **rules)
        figures = f"{bounds.upper / 1e6:.3f} ({UPPER[i]:.2f})", f"{bounds.lower / 1e6:.3f} ({LOWER[i]:.2f})"
        return [k, *figures, f"{bounds.days:.1f} ({STAGE_DAYS[i]})", versus(pcs(found), STAGE_PCS[i])]

    def sequential(bound, i, k):
        found = procedure_ll(k, runs, bound, workers=given.workers, **({"batch": None} if given.quick else {}))
        millions = lab.Estimate(found.npv.mean / 1e6, found.npv.se / 1e6)
        cells = (
            versus(ours, printed[i])
            for ours, printed in zip((millions, found.days, pcs(found)), SEQUENTIAL[bound], strict=True)
        )
        return [f"LL, EOC {bound}", k, *cells, found.shortfall]

    table(
        ["k", "Upper bound", "Lower bound", "One-stage days", "One-stage PCS"],
        (one_stage(*at) for at in enumerate(sizes)),
    )
    table(
        ["Policy", "k", "NPV, millions", "Days", "PCS", "Shortfall"],
        (sequential(bound, *at) for bound in SEQUENTIAL for at in enumerate(sizes)),
    )
    rate = 0.10 * 1200 / (365 * 86400)
    print(f"\nValue at k = 1, millions: {10 * math.sqrt(rate) * ss.value_function(0, 1 / (4 * rate), True):.3f} (1.99)")


if __name__ == "__main__":
    main()
