"""The alternatives as rows, best first."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

from .._base.escaping import cell
from .._model.declaration.parameters import shown
from .summary import Summary


def ranked_names(result: Summary) -> list[str]:
    names, seen = list(result.means), result.view
    ranked = result.front if seen is None else [names[i] for i in seen.present[seen.ranking()]]
    return list(dict.fromkeys([*ranked, *(name for name in names if math.isnan(result.means[name]))]))


def varied(result: Summary) -> list[str]:
    """The parameters that all alternatives have, and that take several values."""
    params = [contender.params for contender in result.evidence.contenders]
    return [key for key in params[0] if all(key in p for p in params) and len({shown(p[key]) for p in params}) > 1]


def settings_of(result: Summary) -> list[str] | None:
    """The varied parameters, if they say all that the alternatives' names do."""
    contenders, keys = result.evidence.contenders, varied(result)
    stems = {contender.name.partition("(")[0] for contender in contenders}
    distinct = {tuple(shown(contender.params[key]) for key in keys) for contender in contenders}
    return keys if keys and len(stems) == 1 and len(distinct) == len(contenders) else None


def titles(result: Summary) -> list[str]:
    """Each alternative as a reader would call it: by its settings, in the user's words."""
    contenders, keys, label = result.evidence.contenders, settings_of(result), result.measures.label
    if keys is None:
        return [contender.name for contender in contenders]
    return [", ".join(f"{label(key)} = {in_words(c.params[key])}" for key in keys) for c in contenders]


def in_words(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}" if isinstance(value, float) else shown(value)


def records(result: Summary) -> list[dict[str, Any]]:
    params = {contender.name: contender.params for contender in result.evidence.contenders}
    rows = []
    for name in ranked_names(result):
        row = {
            "name": name,
            "mean": result.means[name],
            "margin": result.margins[name],
            "count": result.counts[name],
            "chosen": name in result.top or name in result.front,
        }
        if result.p_feasible:
            row["p_feasible"] = result.p_feasible[name]
        for prefix, values in (("param", params[name]), ("output", result.outputs[name])):
            row |= {f"{prefix}_{key}" if key in row else key: value for key, value in values.items()}
        rows.append(row)
    return rows


def _csv_cell(value: Any) -> Any:
    if isinstance(value, int | float):
        return "" if value != value else value
    return cell(value if isinstance(value, str) else shown(value))


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(cell, columns))
    writer.writerows([_csv_cell(row.get(column, "")) for column in columns] for row in rows)
    return out.getvalue()
