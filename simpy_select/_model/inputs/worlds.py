"""A world has a value for each input. Replication j of every alternative meets world j."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import frozen

from ..._base.errors import InputError
from ..._stats.sensitivity import SAMPLES, Marginal
from ..declaration.parameters import shown
from ..measures.outputs import INPUT_CONTROL, Outputs
from ..replication.seeds import generator, series_key
from .kinds import Between, Cases, Uncertain, uncertain

_DRAWN_PER_SAMPLE = 4


def feature(name: str, number: int) -> str:
    """The hidden output by which a replication records its world."""
    return f"<input {name}/{number}>"


def checked_inputs(inputs: Any) -> dict[str, Uncertain]:
    if inputs is not None and not (isinstance(inputs, Mapping) and all(isinstance(name, str) for name in inputs)):
        raise InputError(f"inputs maps parameters' names to what is known of them, not {inputs!r:.80}.")
    return {name: uncertain(name, given) for name, given in (inputs or {}).items()}


@frozen(eq=False)
class Worlds:
    inputs: dict[str, Uncertain]
    seed: int

    def at(self, index: int, with_controls: bool) -> tuple[dict[str, Any], Outputs]:
        """The values for the model, and their record."""
        values, key = {}, series_key(self.seed, "", True)
        record: Outputs = {}
        for name, each in self.inputs.items():
            label = f"/input/{name}".encode(errors="backslashreplace")
            values[name], features, controls = each.drawn(generator(key, index, label))
            record |= {feature(name, number): x for number, x in enumerate(features)}
            record |= {f"{INPUT_CONTROL}{name}/{number}>": x for number, x in enumerate(controls) if with_controls}
        return values, record

    def marginals(self) -> list[Marginal]:
        return [_marginal(name, each) for name, each in self.inputs.items()]


def _marginal(name: str, each: Uncertain) -> Marginal:
    rng = np.random.default_rng(0)
    samples: list[tuple[float, ...]]
    if hasattr(each, "quantile"):
        samples = [(float(each.quantile((at + 0.5) / SAMPLES)),) for at in range(SAMPLES)]
    else:
        many = _DRAWN_PER_SAMPLE * (16 if isinstance(each, Cases) else 1)
        samples = sorted(each.drawn(rng).features for _ in range(many * SAMPLES))[many // 2 :: many]
    low, high = (each.low, each.high) if isinstance(each, Between) else (samples[0][0], samples[-1][0])
    labels = list(map(shown, each.values)) if isinstance(each, Cases) and not each.are_numbers else []
    return Marginal(name, list(map(list, samples)), low, high, each.observations, labels, isinstance(each, Cases))
