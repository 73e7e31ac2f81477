"""Numbers inside what a model returned: nested records, lists of observations, and tables with a row for each."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np

from ..._stats.numerics.arrays import Array
from .observations import SUFFIXES, left_out, summary

ABSENT = object()
_DEEPEST = 4
_MOST_FIELDS = 40  # a mapping with more is a log by customer, not a set of measures


def number(value: Any) -> float | None:
    if isinstance(value, float | int):  # the usual case, spared the slow test for an abstract class
        return float(value)
    if isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        return float(value)
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "biuf":
        return float(value.item())
    return None


def is_frame(value: Any) -> bool:
    return hasattr(type(value), "iloc") and value.ndim == 2


def fields(returned: Any) -> Mapping[Any, Any]:
    if isinstance(returned, Mapping):
        return returned
    if hasattr(returned, "iloc"):
        if returned.ndim == 1:
            return dict(returned.items())
        return {name: column.iloc[0] for name, column in returned.items()} if len(returned) == 1 else {}
    if dataclasses.is_dataclass(returned):
        names = [field.name for field in dataclasses.fields(returned)]
    elif attrs.has(type(returned)):
        names = [field.name for field in attrs.fields(type(returned))]
    else:
        names = getattr(returned, "_fields", None) or list(getattr(returned, "__dict__", ()))
    return {name: getattr(returned, name) for name in names if not name.startswith("_")}


def _is_record(value: Any) -> bool:
    kind = type(value)
    return isinstance(value, Mapping) or dataclasses.is_dataclass(kind) or attrs.has(kind) or hasattr(kind, "_fields")


def _is_series(value: Any) -> bool:
    return hasattr(type(value), "iloc") and value.ndim == 1


def _observations(value: Any) -> Array | None:
    if isinstance(value, np.ndarray) or _is_series(value):
        if value.ndim != 1 or value.dtype.kind not in "biufO":
            return None
        if value.dtype.kind != "O":
            return (
                np.asarray(value, float) if isinstance(value, np.ndarray) else value.to_numpy(float, na_value=math.nan)
            )
        value = list(value)
    elif not isinstance(value, list | tuple | deque) or _is_record(value):
        return None
    if all(entry is None or number(entry) is not None for entry in (*itertools.islice(value, 3), *list(value)[-1:])):
        with contextlib.suppress(TypeError, ValueError):
            if (found := np.array(value, float)).ndim == 1:
                return found
    return None


def _summed_up(name: str, values: Array) -> dict[str, float]:
    """A gap, as for a customer who was never served, is no observation."""
    kept = values[~np.isnan(values)]
    return summary(name, kept) | ({left_out(name): 1 - len(kept) / len(values)} if len(kept) < len(values) else {})


def _column(rows: list[Any], key: str) -> Any:
    cells = [row.get(key, ABSENT) if isinstance(row, Mapping) else getattr(row, key, ABSENT) for row in rows]
    return [None if cell is ABSENT else cell for cell in cells] if any(c is not ABSENT for c in cells) else ABSENT


def flattened(value: Any, name: str, depth: int = 0) -> dict[str, float]:
    """Every number in it, by dotted name. Objects that are more than records are not entered."""
    if depth and not isinstance(value, np.ndarray) and (found := number(value)) is not None:
        return {name: found}
    if (
        name
        and not (_is_series(value) and value.index.dtype.kind == "O")
        and (values := _observations(value)) is not None
    ):
        return _summed_up(name, values)
    if is_frame(value):
        parts = {key: column.to_numpy() if column.dtype.kind != "O" else None for key, column in value.items()}
    elif isinstance(value, list) and value and _is_record(value[0]):
        keys = [key for key in {**fields(value[0]), **fields(value[-1])} if isinstance(key, str)]
        parts = {key: _column(value, key) for key in keys[:_MOST_FIELDS]}
    elif _is_record(value) or _is_series(value) or depth == 0:
        parts = dict(fields(value))
    else:
        return {}
    figures: dict[str, float] = {}
    if depth < _DEEPEST and (depth == 0 or len(parts) <= _MOST_FIELDS):
        for key, part in parts.items():
            if depth or number(part) is None or is_frame(value):
                figures.update(flattened(part, f"{name}.{key}" if name else str(key), depth + 1))
    return figures


def _part(value: Any, key: str) -> Any:
    if isinstance(value, Mapping) or hasattr(type(value), "iloc"):
        known = key if key in value else next((each for each in value.keys() if str(each) == key), ABSENT)  # noqa: SIM118
        return known if known is ABSENT else value[known]
    if isinstance(value, list):
        # An empty table has every column.
        return _column(value, key) if value else ABSENT if "." in key else []
    if isinstance(value, np.ndarray):
        return value[key] if key in (value.dtype.names or ()) else ABSENT
    # Not hasattr, which would run a property twice and hide an AttributeError inside it.
    if key in dir(value):
        found = getattr(value, key)
        return found() if callable(found) and not isinstance(found, type) else found
    return ABSENT


def reach(value: Any, path: str, whole: str) -> dict[str, Any]:
    """What the dotted ``path`` leads to, as the output ``whole``; with its kin, if it is one of a summary."""
    if is_frame(value) and value.shape == (0, 0):
        value = []
    is_suffix = path in ("mean", *SUFFIXES) and not (_is_series(value) and path in value.index)
    if is_suffix and (values := _observations(value)) is not None:
        stem = whole.removesuffix(path).removesuffix(".") or "value"
        figures = _summed_up(stem, values)
        return figures | {whole: figures[stem if path == "mean" else f"{stem}.{path}"]}
    # A key may itself hold dots, so the longest is tried first.
    key, rest = path, ""
    while key:
        if (part := _part(value, key)) is not ABSENT:
            if rest:
                return reach(part, rest, whole)
            values = None if isinstance(part, np.ndarray) and part.size == 1 else _observations(part)
            return {whole: part} if values is None else _summed_up(whole, values)
        key = key.rpartition(".")[0]
        rest = path[len(key) + 1 :]
    return {}
