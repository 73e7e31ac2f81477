"""Every row and column is accounted for, or the table is refused with the way to settle it."""

import csv
import io
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simpy_select as ss
from benchmarks import replications
from simpy_select._tables import numerals, sheet
from simpy_select._tables.cells import Kind

STATISTICS = {
    "Mean": np.mean,
    "Std. dev.": lambda x: np.std(x, ddof=1),
    "95% half width": lambda x: stats.t.ppf(0.975, len(x) - 1) * stats.sem(x),
    "Max": np.max,
}


def text(rows, delimiter=","):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(rows)
    return out.getvalue()


def advise(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "r.csv")).write_bytes(content if isinstance(content, bytes) else content.encode())
        return ss.advise(path, **options)


def random_layout(rng):
    """The text of a file, the options that go with it, and each alternative's true values."""

    def maybe(chance=0.5):
        return rng.random() < chance

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    grid = [(a, b) for a in (2, 4, 6)[: rng.integers(2, 4)] for b in ((1, 3) if maybe() else (1,))]
    n, digits = int(rng.integers(3, 9)), pick(1, 2, 4)
    truth = [np.round(rng.normal(rng.uniform(20, 60), 3, n), digits) for _ in grid]
    names = [f"plan {a}-{b}" for a, b in grid]
    summed = list(STATISTICS)[: rng.integers(1, 5)] if maybe() else []
    labelled, numbered, form, options = maybe(), maybe(0.7), pick("wide", "long", "long", "by rows"), {}
    counter = pick("rep", "Run", "replication #", "seed")

    def statistic(label, values):
        return round(STATISTICS[label](values), digits + 1)

    if form == "wide":
        rows = [[r + 1, *(values[r] for values in truth)] for r in range(n)]
        header = [counter, *names]
        if maybe(0.3):
            header, rows = (
                [*header, pick("Mean", "Mittel")],
                [[*row, round(np.mean(row[1:]), digits + 1)] for row in rows],
            )
        columns = np.array(rows)[:, 1:].T
        rows += [[]] * maybe() + [[label * labelled, *(statistic(label, x) for x in columns)] for label in summed]
        header, *rows = [row[not numbered :] for row in (header, *rows)]
    elif form == "by rows":
        header = ["design", *(f"rep {r}" for r in range(n)), *summed]
        rows = [[name, *x, *(statistic(label, x) for label in summed)] for name, x in zip(names, truth, strict=True)]
    else:
        steps, by_settings, rows = pick(1, 1, 1, 3) if numbered else 1, maybe(), []
        for name, point, values in zip(names, grid, truth, strict=True):
            key = list(point) if by_settings else [name]
            for r, value in enumerate(values):
                extras = [rng.integers(3), round(rng.random(), 3), "v1"]
                rows += [[*key, r + 1, 10 * step, value + step - steps // 2, *extras] for step in range(steps)]
            rows += [[*key, label * labelled, "", statistic(label, values)] for label in summed if steps == 1]
        if not summed and maybe():
            rows = [rows[i] for i in rng.permutation(len(rows))]
        header = [*(["pickers", "lanes"] if by_settings else [pick("scenario", "plan")]), counter]
        header += [pick("tick", "Zeit"), "profit", "lost", "busy", "version"]
        dropped = {counter} - {counter * numbered} | {header[-5]} - {header[-5] * (steps > 1)}
        dropped |= {title for title in header[-3:] if maybe()}
        order = [at for at in rng.permutation(len(header)) if header[at] not in dropped]
        header, *rows = [[row[at] if at < len(row) else "" for at in order] for row in (header, *rows)]
        options = {"value": "profit"} if maybe(0.8) else {}
        options |= {"per_run": "mean"} if steps > 1 and maybe() else {}
    above = [["Results of a study"], ["# made on a Monday"], []][: rng.integers(4)]
    return text([*above, header, *rows, *[[], ["Source: the model"]] * maybe(0.2)], pick(*",;\t")), options, truth


def is_right_or_refused(seed):
    """None if it was refused."""
    content, options, truth = random_layout(np.random.default_rng(seed))
    try:
        found = advise(content, **options)
    except ss.SelectError:
        return None
    means = sorted(np.mean(values) for values in truth)
    return list(found.counts.values()) == list(map(len, truth)) and sorted(found.means.values()) == pytest.approx(means)


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_random_layouts_give_the_truth_or_a_refusal(seed):
    assert is_right_or_refused(seed) in (True, None)


def test_most_random_layouts_are_answered():
    assert sum(is_right_or_refused(seed) is True for seed in range(100)) > 60


@pytest.mark.parametrize("draw", ["normal", "poisson", "binary"])
def test_plain_replications_are_seldom_taken_for_summaries(draw):
    rng, whole = np.random.default_rng(0), 0
    for _ in range(60):
        shape = rng.integers(4, 12), rng.integers(2, 5)
        values = {"normal": rng.normal(9, 2, shape).round(2), "poisson": rng.poisson(20, shape)}.get(
            draw, rng.integers(2, size=shape)
        )
        try:
            counts = advise(text([list("abcd")[: shape[1]], *values])).counts
        except ss.SelectError:
            continue
        assert list(counts.values()) == [shape[0]] * shape[1]
        whole += 1
    assert whole >= 54


STEPS = [
    ["layout", "run", "tick", "queue"],
    *(
        [name, run, tick, base + run + tick]
        for name, base in (("a", 0), ("b", 9))
        for run in (1, 2, 3)
        for tick in (3, 1, 2)
    ),
]


@pytest.mark.parametrize(("how", "mean"), [("mean", 4), ("sum", 12), ("last", 5)])
def test_steps_are_reduced_to_runs_on_request(how, mean):
    with pytest.raises(ss.SelectError, match=r"run 1 of 'a' stands on 3 rows.*--per-run mean"):
        advise(text(STEPS), value="queue")
    found = advise(text(STEPS), per_run=how)
    assert (
        found.counts == {"a": 3, "b": 3} and found.means["a"] == mean and "reduced to 6 runs" in " ".join(found.notes)
    )
    assert advise(text(STEPS), where=["tick=1"], value="queue").means["a"] == 3


def test_measures_constraints_and_a_baseline(tmp_path):
    rng = np.random.default_rng(0)
    frames = {
        staff: pd.DataFrame(
            {"rep": range(80), "cost": rng.normal(10 * staff, 1, 80), "wait": rng.normal(20 / staff, 0.5, 80)}
        )
        for staff in (3, 5, 7)
    }
    for staff, frame in frames.items():
        frame.to_csv(tmp_path / f"staff {staff}.csv", index=False)
    options = {"value": "cost", "minimize": True, "baseline": "staff 7", "constraints": "wait<=5"}
    found = ss.advise(sorted(tmp_path.iterdir()), **options)
    assert (found.best, found.stop) == ("staff 5", True) and "Against the baseline" in str(found)
    change = found.difference("staff 5", "wait")
    assert (
        change.mean == pytest.approx(frames[5].wait.mean() - frames[7].wait.mean()) and change.low < 8 / 7 < change.high
    )
    assert found.estimate("staff 3", "cost").mean == pytest.approx(frames[3].cost.mean())
    found.to_html(tmp_path / "r.html")


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("rep,wait,queue,cost\n1,1.5,3,40\n2,1.7,4,44\n3,1.2,2,41\n", {}, "measures of one scenario"),
        (
            "plan,rep,metric,x\n" + "".join(f"{p},{r},{m},{r}.5\n" for p in "ab" for r in "12" for m in "uv"),
            {},
            "--where metric=u",
        ),
        ("plan,n,mean,sd\na,40,1.5,0.2\nb,40,1.7,0.3\n", {}, "only summaries"),
        ("stat,a,b\nmean,1.5,2.5\nstd,0.2,0.4\nmin,1.1,2\n", {}, "only summaries"),
        (
            "time,a,b\n" + "".join(f"{5 * t},{t * t}.5,{t**3}.2\n" for t in range(9)),
            {},
            "steps or customers of one run",
        ),
        ("rep,a,b\n1,1.5,2.5\n2,1.6,2.2\n3,1.1,2.1\n,7.7,9.9\n", {}, "--skip-rows 5"),
        ("rep,a,b\n1,1.5,2.5\n2,1.6,2.2\n1,1.5,2.5\n2,1.6,2.2\n", {}, "stands on 2 rows"),
        ("N,low,high,p\n" + "".join(f"{n},16,16,{1 - 0.87**n:.4f}\n" for n in range(1, 11)), {}, "one run"),
        ("low,high,p\n16,16,0.5\n16,16,0.7\n16,16,0.2\n16,16,0.6\n16,16,0.3\n", {}, "measures of one scenario"),
        ("ship_id,berth,cargo\n1,56,186\n2,417,158\n3,430,201\n4,900,140\n5,911,170\n", {}, "'ship_id' rises"),
        ("a,b\n0.3,0.1\n" + "".join(f"{0.6 + n / 99:.4f},{0.5 + n / 77:.4f}\n" for n in range(30)), {}, "one run"),
        ("a,b\n00:01:00,61.5\n00:01:05,66.5\n", {}, "Durations are mixed"),
        ("a,b\n1.5,2\n3,4\n", {"where": "a=9"}, "No row has '9'"),
        ("a,b\n1.5,2\n3,4\n", {"constraints": "a=9"}, "NAME<=NUMBER"),
    ],
)
def test_refusals(content, options, words):
    with pytest.raises(ss.SelectError, match=words):
        advise(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "means"),
    [
        ('a,b\n00:01:00,1 days 00:00:00\n0:01:01.5,"1 day, 0:00:02"\n', {}, {"a": 60.75, "b": 86401}),
        ("1.5,2.5\n1.7,2.2\n1.3,2.8\n", {"wide": True}, {"1": 1.5, "2": 2.5}),
        ("#1 plan,#2 plan\n1.5,2\n2.5,5\n", {}, {"#1 plan": 2, "#2 plan": 3.5}),
        ("a  b\n1.5 2\n2.5 5\n", {}, {"a": 2, "b": 3.5}),
        ("name,x\nan a,1\nan\u00a0a,2\nb,3\n b,5\n", {}, {"an a": 1.5, "b": 4}),
        ("policy,x\nmax,1.5\nmax,2.5\nmin,3\nmin,5\n", {}, {"max": 2, "min": 4}),
        ('5" pipe,6" pipe\n1.5,2\n2.5,5\n', {}, {'5" pipe': 2, '6" pipe': 3.5}),
        ("rep,a,b\n1,1,2\n2,2,3\n,3,7\n", {"keep_rows": [4]}, {"a": 2, "b": 4}),
    ],
)
def test_awkward_tables(content, options, means):
    assert advise(content, **options).means == pytest.approx(means)


FORMS = ["{!r}", "{:.0f}", "{:.3f}", "{:,.2f}", "{:.3e}", "({:.1f} €)", "{:.2f}%", "{:08.3f}", "x{:.1f}", " {:,.0f} "]


@given(st.lists(st.tuples(st.floats(-1e7, 1e7), st.sampled_from(FORMS), st.booleans()), min_size=1, max_size=30))
def test_cells_read_in_bulk_as_they_do_one_by_one(numbers):
    cells = [form.format(x).translate(str.maketrans(",.", ".,") if swap else {}) for x, form, swap in numbers]
    found = sheet._read_text(("sep=,\n" + text([[cell, 1] for cell in cells])).encode(), None)
    for cell, at in zip(cells, found.firsts[1:], strict=False):
        point, comma = numerals.readings(cell.strip())
        expected = comma if point is None else point
        assert (
            found.cells.kind[at] == Kind.TEXT
            if expected is None
            else found.cells.value[at] == pytest.approx(expected, rel=1e-14)
        )


def test_a_formula_saved_with_a_zero_in_place_of_its_value():
    book, raw, saved = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["a", "b"], [1, 2], [2, "=1+2"], [3, 5]):
        book.active.append(row)
    book.save(raw)
    with zipfile.ZipFile(raw) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name)))
    with pytest.raises(ss.SelectError, match=r"row 3.*never calculated"):
        advise(saved.getvalue())


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("a,b\n1.5,2.5\n,3.1\n,2.2\n1.9,2.9\n1.2,\n", "row 3, column 'a', and 1 more."),
        ("design,run 1,run 2,run 3,run 4,run 5\na,1.5,,1.9,1.2,\nb,2.5,3.1,2.2,2.9,\n", "row 2, column 'run 2'."),
    ],
)
def test_an_empty_cell_within_a_series_is_named(content, place):
    found = advise(content)
    assert found.counts == {"a": 3, "b": 4} and f"Left out as empty: {place}" in " ".join(str(found).split())


def test_a_shorter_series_leaves_nothing_out():
    assert "Left out" not in str(advise("a,b\n1.5,2.5\n1.9,3.1\n1.2,2.2\n,2.9\n"))


def waits(seed, count=300):
    rng, found = np.random.default_rng(seed), [0.0]
    for _ in range(count - 1):
        found.append(max(0.0, found[-1] + rng.exponential(0.9) - rng.exponential()))
    return np.round(found, 3)


def refusal(content, **options):
    with pytest.raises(ss.SelectError) as caught:
        advise(content, **options)
    return caught.value


def test_customers_of_one_run_count_once_unless_the_user_says_otherwise():
    content = text([["belt", "chute"], *zip(waits(1), waits(2), strict=True)])
    assert refusal(content).remedies == (["--per-run", "mean"], ["--independent"])
    assert advise(content, per_run="mean").counts == {"belt": 1, "chute": 1}
    assert advise(content, independent=True).counts == {"belt": 300, "chute": 300}
    numbered = text([["rep", "belt", "chute"], *zip(range(300), waits(1), waits(2), strict=True)])
    assert str(advise(numbered)).startswith("The table was read in wide form")


def test_true_replications_are_seldom_doubted():
    doubted = [
        replications.is_doubted(np.random.default_rng([3, run]), kind)
        for run in range(150)
        for kind in replications.KINDS
    ]
    assert np.mean(doubted) < 0.01


def test_rows_or_columns_of_unlike_measures_are_refused():
    rows = [[name, x] for name in "ab" for x in (14, 9100.5, 2.5, 480, 8800, 96.1, 2_400_000, 3.5)]
    assert "different measures" in str(refusal(text([["plan", "x"], *rows])))
    rows = np.random.default_rng(0).normal([3, 0.8, 4000], [0.2, 0.02, 90], (9, 3)).round(3)
    assert refusal(text([["Wartezeit", "Auslastung", "Kosten"], *rows])).remedies == (["--wide"],)
    assert "only summaries" in str(refusal(text([["Scenario", "x", "y", "z"], *([n, *r] for n, r in enumerate(rows))])))


def test_a_count_of_iterations_is_no_run_number():
    rows = [[name, x, work] for name, work in (("a", 41200), ("b", 96500)) for x in (1.5, 2.7, 1.1, 2.2)]
    assert advise(text([["solver", "km", "iterations"], *rows])).counts == {"a": 4, "b": 4}


def test_a_block_beside_the_table_takes_no_rows_from_it():
    content = "a,b,,,\n1.5,2.5,,a,b\n9.1,2.1,Min,1.2,2.1\n7.7,2.9,Max,9.1,2.9\n1.2,2.4,,,\n1.9,2.2,,,\n"
    (flags,) = refusal(content).remedies
    assert advise(content, ignore=flags[1::2]).counts == {"a": 5, "b": 5}


@pytest.mark.parametrize("each_line_one_cell", [False, True])
def test_a_block_of_settings_as_wide_as_the_table(each_line_one_cell):
    rows = [["Results"], ["left", "right", "low", "high"], [-9, 9, -9, 9], ["[run number]", "crew", "[step]", "fruit"]]
    rows += [[run + 1, 2 + run // 5, 200, 50.5 + run * 7 % 11] for run in range(10)]
    lines = [str(row[0]) + "".join(f',"{cell}"' for cell in row[1:]) for row in rows]
    content = text([[line] for line in lines], ";") if each_line_one_cell else "\n".join(lines)
    assert advise(content).counts == {"2": 5, "3": 5}


def test_no_note_on_the_gap_above_a_summary_row():
    found = advise("a,b\n1.52,2.51\n1.93,3.17\n1.21,2.26\n1.34,2.94\n,2.72\n\n1.5,2.72\n")
    assert found.counts == {"a": 4, "b": 5} and "as empty" not in str(found)


def test_scenarios_refuse_error_cells_and_name_a_guessed_encoding(tmp_path):
    shop, path = ss.model(lambda tills: tills), tmp_path / "plans.csv"
    path.write_text("plan,tills\nquiet,2\nrush,#DIV/0!\n")
    with pytest.raises(ss.SelectError, match=r"row 3.*'tills'.*#DIV/0!"):
        shop.scenarios(path, name="plan")
    path.write_bytes("plan;tills\nśroda;2\nświęto;5\n".encode("cp1250"))
    with pytest.warns(ss.ModelWarning, match="encoding"):
        shop.scenarios(path, name="plan")
    assert [each.name for each in shop.scenarios(path, name="plan", encoding="cp1250")] == ["środa", "święto"]
