"""How often `advise` doubts series that no run number vouches for."""

import numpy as np

from simpy_select._base.errors import Unclear
from simpy_select._tools.advice.independence import require_replications
from simpy_select._tools.advice.samples import Samples

from .common import options, table

KINDS = {
    "normal": lambda rng, shape: rng.normal(9, 2, shape),
    "lognormal, σ = 2": lambda rng, shape: rng.lognormal(0, 2, shape),
    "counts": lambda rng, shape: rng.poisson(2, shape),
    "yes or no, 10%": lambda rng, shape: rng.random(shape) < 0.1,
    "common random numbers": lambda rng, shape: rng.normal(9, 2, shape[1]) + rng.normal(0, 0.2, shape),
    "sorted and rounded": lambda rng, shape: np.sort(rng.normal(50, 8, shape).round()),
    "sorted": lambda rng, shape: np.sort(rng.gamma(2, 1, shape)),
}


def waits(rng, shape, load=0.7):
    """Of consecutive customers at one server."""
    walk = (rng.exponential(load, shape) - rng.exponential(1, shape)).cumsum(1)
    return walk - np.minimum.accumulate(np.minimum(walk, 0), 1)


def is_doubted(rng, kind, sizes=(5, 8, 12, 30, 100, 1000)):
    values = KINDS.get(kind, waits)(rng, (rng.choice([2, 3, 5, 12]), rng.choice(sizes))).astype(float)
    counts = np.full(len(values), values.shape[1])
    try:
        require_replications(Samples(list(map(str, counts)), counts, {"value": values.ravel()}, None))
    except Unclear:
        return True
    return False


if __name__ == "__main__":
    runs, rng = 100 if options(__doc__).quick else 2000, np.random.default_rng(0)
    rows = [[kind, f"{np.mean([is_doubted(rng, kind) for _ in range(runs)]):.2%}"] for kind in KINDS]
    for n in (12, 30, 100):
        rows += [[f"{n} customers of one run", f"{np.mean([is_doubted(rng, None, [n]) for _ in range(runs)]):.0%}"]]
    table(["Series", "Files doubted"], rows)
