"""The time of `advise` on large files, as a multiple of that of pandas.read_csv, and its peak memory."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import simpy_select as ss

from .common import table
from .speed import fastest, in_a_process

RNG = np.random.default_rng(0)


def long(rows, k, **more):
    names, noise = np.arange(rows) % k, RNG.normal(50, 9, rows)
    return pd.DataFrame(
        {"scenario": [f"s{i}" for i in names], "rep": np.arange(rows) // k, "value": noise.round(2), **more}
    )


def wide(values):
    return pd.DataFrame(values, columns=[f"plan {i}" for i in range(values.shape[1])])


FILES = {
    "long, a million rows of 10 alternatives": (lambda: long(10**6, 10), {}),
    "the same, paired": (lambda: long(10**6, 10), {"paired": True}),
    "long, a million rows of 1,000 alternatives": (lambda: long(10**6, 1000), {}),
    "long, a million rows of 50,000 alternatives": (lambda: long(10**6, 50_000), {}),
    "long, a million steps of 300 runs": (
        lambda: long(10**6, 3, tick=np.arange(10**6) // 300).assign(rep=lambda frame: frame.rep % 100),
        {"per_run": "mean"},
    ),
    "wide, 820,000 rows of 4": (lambda: wide(RNG.random((820_000, 4)).round(3)), {}),
    "wide, all 17 digits": (lambda: wide(RNG.normal(size=(250_000, 4))), {}),
    "wide, 3,000 rows of 1,000": (lambda: wide(RNG.normal(50, 9, (3000, 1000)).round(2)), {}),
    "wide, with currency signs and thousands": (
        lambda: wide(RNG.normal(5e4, 9e3, (350_000, 4))).map("${:,.2f}".format),
        {},
    ),
    "wide, ten million single digits": (lambda: wide(RNG.integers(10, size=(2_490_000, 4))), {}),
}


def measured(name, path):
    make, options = FILES[name]
    make().to_csv(path, index=False)
    theirs, ours = fastest(lambda: pd.read_csv(path), lambda: str(ss.advise(path, **options)))
    memory = in_a_process(f"import simpy_select as ss; str(ss.advise({str(path)!r}, **{options}))")[1]
    return [name, f"{path.stat().st_size / 1e6:.0f}", f"{ours / theirs:.1f}", f"{memory:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table(["File", "MB", "Time ÷ read_csv's", "Peak MB"], (measured(name, Path(folder, "r.csv")) for name in FILES))
