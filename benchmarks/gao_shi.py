"""Gao and Shi's two examples: E[OC] with 20 first replications of each design and batches of 5."""

from simpy_select import allocation, lab

from .common import options, table

EXAMPLES = {
    "exponential": lab.Exponential([1 / (11 - i) for i in range(1, 11)]),
    "bernoulli": lab.Bernoulli([0.15 + 0.05 * i for i in range(1, 11)]),
}
BUDGETS = (400, 600, 800, 1000)


def main(argv=None):
    given = options(__doc__, argv)
    shared = {"minimize": True, "first_stage": 20, "batch": 5, "seed": 0, "workers": given.workers}
    budgets, runs = (BUDGETS[:1], 40) if given.quick else (BUDGETS, 18_000)
    for family, scenario in EXAMPLES.items():
        rules = {
            "Equal": allocation.Equal(),
            "OEA as printed": allocation.OEA(family),
            "LL(S)": allocation.LL(),
            "OCBA_LL": allocation.OCBALL(),
            "RateBalancing": allocation.RateBalancing(family),
        }
        paths = (
            (name, lab.trajectory(scenario, budgets, runs=runs, loss=lab.loss.linear(), allocation=rule, **shared))
            for name, rule in rules.items()
        )
        table(
            [f"{family.title()} example", *(f"n = {budget:,}" for budget in budgets)],
            ([name, *map(lab.Estimate, path.risks[:, 0], path.risk_errors[:, 0])] for name, path in paths),
        )


if __name__ == "__main__":
    main()
