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
    ranked = [] if seen is None else [names[i] for i in seen.present[seen.ranking()]]
    return ranked + [name for name in names if math.isnan(result.means[name])]


def records(result: Summary) -> list[dict[str, Any]]:
    params = {contender.name: contender.params for contender in result.evidence.contenders}
    rows = []
    for name in ranked_names(result):
        row = {
            "name": name,
            "mean": result.means[name],
            "margin": result.margins[name],
            "count": result.counts[name],
            "chosen": name in result.top,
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
