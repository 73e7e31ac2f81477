"""Results as real models return them."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from helpers import fixed, value_of

import simpy_select as ss

WAITS = [0.0, 4.0, 1.0, 7.0]
Row = dataclasses.make_dataclass("Row", ["wait"])
TABLES = [
    pd.DataFrame({"wait": WAITS, "who": list("abcd")}),
    [{"wait": x} for x in WAITS],
    [Row(x) for x in WAITS],
    {"wait": np.array(WAITS)},
    {"wait": pd.Series([*WAITS, None])},
    Row(WAITS),
]


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("prefix", ["", "day.rows."])
def test_a_column_has_the_suffixes_of_a_record(table, prefix):
    returned = {"day": {"rows": table}} if prefix else table
    for suffix, expected in {"": 3, ".mean": 3, ".count": 4, ".max": 7, ".p95": np.percentile(WAITS, 95)}.items():
        assert value_of(ss.Alternative(lambda: returned, output=f"{prefix}wait{suffix}")) == pytest.approx(expected)


@pytest.mark.parametrize("table", [pd.DataFrame(), pd.DataFrame({"wait": []}), [], pd.DataFrame({"wait": [2.0]})])
def test_tables_of_nobody_and_of_one(table):
    assert value_of(ss.Alternative(lambda: {"rows": table}, output="rows.wait.sum")) == 2 * len(table)
    assert value_of(ss.Alternative(lambda: table, output="wait.count")) == len(table)


def test_the_one_plain_number_stays_the_value():
    result = ss.Selector([lambda: {"profit": 5, "detail": {"a": 1, "b.c": 2}, "waits": WAITS}], **fixed(2)).run()
    outputs = result.outputs[result.best]
    assert (result.means[result.best], outputs["detail.b.c"], outputs["waits.p50"]) == (5, 2, 2.5)
    assert "highest mean profit" in str(result)
    with pytest.raises(ss.ReplicationError, match="Did you mean 'detail\\.wait'"):
        value_of(ss.Alternative(lambda: {"detail": {"wait": 1}}, output="detail.wiat"))
