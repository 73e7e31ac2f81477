"""What the benchmarks share: options, tables, and runs that go on until they are precise enough."""

import argparse
import itertools
import math

import numpy as np

from simpy_select import lab


def options(description, argv=None, parts=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small version, in seconds")
    parser.add_argument("--workers", type=int, default=1, help="processes for the lab")
    if parts:
        parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    return parser.parse_args(argv)


def table(header, rows):
    """Print a Markdown table, each row as soon as it is known."""
    print("\n| " + " | ".join(map(str, header)) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def precisely(draw, relative_error):
    """The mean of the values that ``draw`` gives for seeds 0, 1, 2, ..., once its standard error is small enough."""
    values = np.empty(0)
    for seed in itertools.count():
        values = np.append(values, draw(seed))
        found = lab.Estimate(values.mean(), values.std(ddof=1) / math.sqrt(len(values)))
        if found.se <= relative_error * abs(found.mean):
            return found


def beside(found, printed, printed_se):
    """Our figure and the printed one, marked if they are over 3 combined standard errors apart."""
    z = (found.mean - printed) / max(math.hypot(found.se, printed_se), 1e-12)
    return f"{found} ({printed:g}){' ↑' if z > 3 else ' ↓' if z < -3 else ''}"


def ratio(first, second):
    """Of two means from the same runs, with the standard error of the paired delta method."""
    value = first.mean / second.mean
    residuals = first.values - value * second.values
    return lab.Estimate(value, residuals.std(ddof=1) / math.sqrt(len(residuals)) / second.mean)


def mean_of(values):
    return lab.Estimate(values.mean(), values.std(ddof=1) / math.sqrt(len(values)))
