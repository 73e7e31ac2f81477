"""Alternatives from a filtered grid or a table."""

import pandas as pd
import pytest

import simpy_select as ss


@ss.model
def shop(staff, pace=1.5, mode="a", profile=None):
    return staff * pace


def test_where_sees_the_parameters_that_it_names():
    assert [a.params["staff"] for a in shop.grid(staff=range(9), where=lambda staff, pace: staff * pace < 4)] == [
        0,
        1,
        2,
    ]
    for where, words in [
        (lambda staff: False, "false for every"),
        (lambda staf: 1, "Did you mean"),
        (lambda staff: 1 / staff, "staff=0"),
    ]:
        with pytest.raises(ss.SelectError, match=words):
            shop.grid(staff=range(9), where=where)


def test_a_table_is_one_value_and_a_row_is_parameters():
    table = pd.DataFrame({"staff": [1, 2]})
    assert [a.name for a in shop.grid(staff=table["staff"], profile=table)] == ["shop(staff=1)", "shop(staff=2)"]
    assert ss.Alternative(shop, params=table.iloc[1]).name == "shop(staff=2)"


def test_scenarios_from_a_file_a_frame_and_dicts(tmp_path):
    (path := tmp_path / "s.csv").write_text(
        "Plans for May\n\nplan;staff;pace;mode\nMax;3;0,5;b\nTotal;12;;a\n", "utf-16"
    )
    expected = {"Max": {"staff": 3, "pace": 0.5, "mode": "b"}, "Total": {"staff": 12, "mode": "a"}}
    rows = [{"plan": name, **params} for name, params in expected.items()]
    for table in (path, rows, pd.DataFrame(rows), pd.DataFrame(rows).set_index("plan")):
        found = {a.name: a.params for a in shop.scenarios(table, name="plan")}
        assert found == expected and type(found["Max"]["staff"]) is int
    for table, words in [(rows, "row 1 .*'plan'.*name="), ([], "0 scenarios"), (3, "list of dicts")]:
        with pytest.raises(ss.SelectError, match=words):
            shop.scenarios(table)
