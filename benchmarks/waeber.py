"""Waeber, Frazier and Henderson's Tables 1 and 2: the replications at which PICS ≤ 0.22 becomes true."""

from simpy_select import allocation, lab

from .common import beside, options, table

SCENARIOS = {"slippage": lab.Slippage(10, 0.4), "random configurations": lab.RandomConfigurations(10, (0, 2), (0.2, 1))}
SLIPPAGE, BAYES = lab.Box(0.22, None), lab.Box(None, 0.22)
SETS = {"Slippage": SLIPPAGE, "Bayes": BAYES, "A₁ (both)": SLIPPAGE & BAYES, "A₄ (either)": SLIPPAGE | BAYES}
PRINTED = {
    "Equal": (allocation.Equal(), (360, 1.0), (464, 63), (473, 68), (358, 10)),
    "OCBA": (allocation.OCBA(), (278, 4.6), (207, 33), (280, 5.4), (207, 31)),
    "0-1(S)": (allocation.ZeroOne(), (323, 4.8), (259, 49), (332, 14), (256, 42)),
}


def main(argv=None):
    given = options(__doc__, argv)
    shared = {
        "runs": 300 if given.quick else 100_000,
        "seed": 0,
        "first_stage": 4,
        "batch": 10,
        "workers": given.workers,
    }

    def row(name, rule, *printed):
        path = lab.trajectory(SCENARIOS, range(40, 531, 10), allocation=rule, **shared)
        return [name, *(beside(path.replications_needed(s), *p) for s, p in zip(SETS.values(), printed, strict=True))]

    table(["Policy", *SETS], (row(name, *entry) for name, entry in PRINTED.items()))


if __name__ == "__main__":
    main()
