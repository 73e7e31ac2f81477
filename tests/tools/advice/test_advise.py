"""Results files as people save them, and the advice on them."""

import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simpy_select as ss
from simpy_select._tables import numerals, sheet

SAMPLES = {
    "Zürich, small": [1203.5, 1187.25, 1251.75, 1190.5, 1222.0, 1209.75],
    "large": [1302.25, 1288.5, 1310.0, 1275.75, 1296.5, 1281.25],
    "none": [-12.5, 8.25, 1.5, -3.75],
}
CLEAN = ss.advise(SAMPLES)
LONG = [["scenario", "profit"], *([name, x] for name, values in SAMPLES.items() for x in values)]
WIDE = [list(SAMPLES), *([values[i] if i < len(values) else "" for values in SAMPLES.values()] for i in range(6))]


def numbered(rows, title, start=1):
    return [[title, *rows[0]], *([n, *row] for n, row in enumerate(rows[1:], start))]


def mapped(rows, change):
    return [[change(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]


def text(rows, delimiter=",", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **dialect).writerows(rows)
    return out.getvalue()


def european(x):
    return f"{x:,.2f} €".translate(str.maketrans(",.", ".,"))


SAVED_AS = {
    "plain": lambda rows: text(rows).encode(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16, tabs": lambda rows: text(rows, "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "code page, euros": lambda rows: text(mapped(rows, european), ";").encode("cp1252"),
    "decimal commas": lambda rows: text(mapped(rows, lambda x: str(x).replace(".", ",")), ";").encode(),
    "dollars in brackets": lambda rows: text(mapped(rows, lambda x: f"${x:,.2f}" if x > 0 else f"(${-x})")).encode(),
    "narrow spaces, true minus": lambda rows: text(
        mapped(rows, lambda x: f"{x:,}".replace(",", "\u202f").replace("-", "−"))
    ).encode(),
    "all quoted, old Mac": lambda rows: text(rows, quoting=csv.QUOTE_ALL, lineterminator="\r").encode(),
    "declared separator": lambda rows: ("sep=|\n" + text(rows, "|")).encode(),
    "titles": lambda rows: text([["Results", " March"], ["Seed:", 42], [], *rows]).encode(),
    "comment and footnote": lambda rows: text([["# made by a simulator"], *rows, [], ["Source: model 7"]]).encode(),
    "empty rows and columns": lambda rows: text(
        [cells for row in rows for cells in (["", *row, ""], ["", "", ""])]
    ).encode(),
    "stray spaces": lambda rows: text([[f" {cell}\u00a0" for cell in row] for row in rows]).encode(),
    "row numbers": lambda rows: text(numbered(rows, "Replication #")).encode(),
    "pandas index": lambda rows: text(numbered(rows, "", 0)).encode(),
    "row numbers in Finnish": lambda rows: text(numbered(rows, "toisto")).encode(),
    "seeds": lambda rows: text(numbered(rows, "seed", 4711)).encode(),
    "R's row names": lambda rows: text([rows[0], *numbered(rows, "")[1:]]).encode(),
    "totals": lambda rows: text([*numbered(rows, "run"), ["Average", *[1.5] * len(rows[0])]]).encode(),
}


@pytest.fixture
def advise(tmp_path):
    def on(content, **options):
        (tmp_path / "results.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return ss.advise(tmp_path / "results.csv", **options)

    return on


def same(found, expected=CLEAN):
    return found.to_dict() | {"notes": []} == expected.to_dict() | {"notes": []}


@pytest.mark.parametrize("rows", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_saved_forms_give_the_clean_result(advise, rows, form):
    assert same(advise(SAVED_AS[form](rows)))


@pytest.mark.parametrize("rows", [LONG, WIDE], ids=["long", "wide"])
def test_workbooks_and_data_frames(advise, rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this file"])
    results = book.create_sheet("results")
    for row in [["A title"], [], *rows]:
        results.append([cell if cell != "" else None for cell in row])
    book.save(content)
    assert same(advise(content.getvalue()))
    frame = pd.read_csv(io.StringIO(text(rows)))
    assert same(ss.advise(frame)) and same(ss.advise(frame.reset_index()))
    results["B6"] = "=1+1"
    book.save(content := io.BytesIO())
    with pytest.raises(ss.SelectError, match=r"row 6, column.*=1\+1"):
        advise(content.getvalue())


def test_other_layouts(advise):
    assert same(advise(text(LONG[1:])))
    assert same(advise(text([row[::-1] for row in LONG])))
    assert same(
        advise(
            text([["name", *(f"rep {n}" for n in range(1, 7))], *([name, *values] for name, values in SAMPLES.items())])
        )
    )
    assert same(advise(text([[cell if cell != "" else "NA" for cell in row] for row in WIDE])))
    assert same(ss.advise({"scenario": [row[0] for row in LONG[1:]], "profit": [row[1] for row in LONG[1:]]}))
    more = [["a", "b", "wait"], *([*row, n * 0.37] for n, row in enumerate(LONG[1:]))]
    assert advise(text(more), name="a", value="B").means == advise(text(more), value="2").means == CLEAN.means
    with pytest.raises(ss.SelectError, match="may be in 'b', 'wait'"):
        advise(text(more))


def test_numbers_as_names(advise):
    rng = np.random.default_rng(0)
    rows = [[rep, agents, round(rng.normal(agents), 2)] for rep in range(1, 5) for agents in (6, 7, 8)]
    counts = dict.fromkeys("678", 4)
    assert advise(text([["rep", "agents", "profit"], *rows])).counts == counts
    assert advise(text([["agents", "profit"], *(row[1:] for row in rows)])).counts == counts
    assert advise(text([[6, 7, 8], *np.reshape([row[2] for row in rows], (4, 3))])).counts == counts
    grid = [[s, S, round(rng.normal(), 2)] for s in (10, 20) for S in (50, 60) for _ in range(3)]
    assert advise(text([["s", "S", "cost"], *grid])).counts["s=20, S=50"] == 3
    assert advise("A,B\n0,1\n0,0\n0,1\n1,1\n1,0\n1,1\n").counts == {"A": 6, "B": 6}
    assert ss.advise({"a": [1, 2, 3], "b": [5, 3, 9], "c": [4, 4, 1]}).counts == dict.fromkeys("abc", 3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\n1.5,2\n3,oops\n4,5\n", "row 3, column 'b' holds 'oops'"),
        ("name,value\na,oops\na,1\nb,2\nb,3\n", "row 2, column 'value'"),
        ("name,value\na,1\na,\nb,2\nb,3\n", "row 3, column 'value' is empty"),
        ("name,value\na,1\n,5\na,2\nb,2\nb,3\n", "Row 3, column 'name' is empty"),
        ("a,b\n1.5,NaN\n3,2\n4,5\n", "row 2, column 'b'"),
        ("a,b\n1.5,7\n3,2\n4,inf\n", "row 4, column 'b'"),
        ("a\tb\n1,234\t987\n2,345\t1,001\n", "ambiguous.*--decimal"),
        ("a;b\n1,5;2.25\n3,5;4,5\n", "mix decimal points and commas"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "quotation marks|no header"),
        ("1.5,2.5\n1.7,2.2\n1.1,2.9\n", "no header"),
        ("a,a\n1.5,2\n3,4\n", "2 alternatives are called 'a'"),
        ("name,mean,sd\nx,1.5,2\ny,3,4\n", "stands once"),
        ("a\n1.5\n2.5\n", "Only one alternative"),
        ("a,b\n", "no numbers"),
        ("", "empty"),
        ("name,cost\n,1.5\n,2\n", "Row 2, column 'name' is empty"),
        ("Zürich,Café é\n1.5,2\n3,4\n".encode() + b"\xff", "line 4"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\1\2", "Save it as"),
        (b"PK\3\4broken", "not an xlsx"),
    ],
)
def test_what_cannot_be_read_is_explained(advise, content, words):
    with pytest.raises(ss.SelectError, match=re.compile(words, re.I)):
        advise(content)


def test_ambiguity_is_settled_by_an_option(advise):
    content = "a\tb\n1,234\t987\n2,346\t1,001\n"
    assert advise(content, decimal=".").means["a"] == 1790 and advise(content, decimal=",").means["a"] == pytest.approx(
        1.79
    )
    assert advise("да,нет\n1.5,2\n3,7\n".encode("cp1251"), encoding="cp1251").best == "нет"


def test_a_large_file_is_refused(advise):
    with pytest.raises(ss.SelectError, match="larger than 20 MB"):
        advise(b"1" * (sheet.MOST_BYTES + 1))


@given(st.floats(-1e12, 1e12), st.sampled_from(["{!r}", "{:,.2f}", "{:.3e}", "${:,.2f}", "{:.2f} EUR"]))
def test_formatted_numbers_read_back(number, form):
    written = form.format(number)
    assert numerals.readings(written).point == pytest.approx(number, rel=1e-3, abs=0.006)
    assert numerals.readings(written.translate(str.maketrans(",.", ".,"))).comma == numerals.readings(written).point


def test_pairing_only_when_told_and_by_replication_number(advise):
    rng = np.random.default_rng(0)
    shared = rng.normal(0, 10, 12)
    samples = {name: shared + rng.normal(mean, 0.2, 12) for name, mean in [("a", 1), ("b", 0)]}
    rows = [[name, rep, x] for name, values in samples.items() for rep, x in enumerate(values)]
    shuffled = text([["name", "rep", "value"], *(rows[i] for i in rng.permutation(24))])
    assert advise(shuffled).p_best < 0.7 and advise(shuffled, paired=True).p_best > 0.999
    assert advise(shuffled, paired=True).p_best == pytest.approx(ss.advise(samples, paired=True).p_best)
    with pytest.raises(ss.SelectError, match="cannot be paired"):
        advise(text([["name", "rep", "value"], *rows[1:-1]]), paired=True)


def test_advice_follows_the_evidence():
    assert (CLEAN.best, CLEAN.stop, CLEAN.next, ss.advise(SAMPLES, minimize=True).best) == ("large", True, {}, "none")
    close = {"a": [1.0, 3, 2.5, 0.2, 2], "b": [1.2, 2.6, 2.4, 0.1, 2.1], "far": [-50, -51, -49.5, -50.2, -50.1]}
    cheap = ss.advise(close, cost=1e-4)
    assert not cheap.stop and set(cheap.next) == {"a", "b"} and "more of a" in str(cheap)
    assert ss.advise(close, cost=10).stop and ss.advise(close, standard=50).best == "standard"
    assert ss.advise({"a": [1], "b": [2, 3]}).next == {"a": 4, "b": 3}
    with pytest.raises(ss.SelectError, match="row 2, column 'a'"):
        ss.advise({"a": [1, np.nan, 2], "b": [2, 3, 4]})


@pytest.mark.parametrize("slip", ["NORTH", "north.", "\uff4e\uff4f\uff52\uff54\uff48"])
def test_names_that_look_alike_get_a_note(slip):
    assert any("spell them alike" in note for note in ss.advise({"north": [1, 2, 4], slip: [2, 3, 7]}).notes)
    assert not any("spell" in note for note in ss.advise({"north": [1, 2, 4], "south": [2, 3, 7]}).notes)
