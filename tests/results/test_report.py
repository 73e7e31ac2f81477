"""Text, tables, plots and the page."""

import csv
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import fixed, noisy

import simpy_select as ss
from simpy_select._results import numbers, text

NAMES = [
    "<script>document.title='run'</script>",
    "=1+1",
    "$\\frac{$ to $5",
    "\x1b[2J[bold]x",
    "_{{ 7 * 7 }}" + "long " * 40,
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def odd():
    return ss.Selector({name: noisy.alternative(mean=-i / 5) for i, name in enumerate(NAMES)}, cost=1e-3, seed=0).run(
        progress=True
    )


@pytest.mark.parametrize(
    ("value", "margin", "shown"),
    [
        (1234.567, 38, "1,235"),
        (1e9 + 0.123, 0.2, "1,000,000,000.12"),
        (0.00123456, np.nan, "0.00123"),
        (0, np.nan, "0"),
        (8.3e-21, 0.4, "0.00"),
        (2.87654321e-10, 4e-11, "2.88e-10"),
        (np.nan, 1, "–"),
    ],
)
def test_amounts_have_the_digits_that_they_deserve(value, margin, shown):
    assert numbers.amount(value, margin) == shown


def test_printed_result_answers_a_managers_questions(odd):
    printed = str(odd)
    assert printed.startswith(f"Choose {odd.best}.") and "\x1b" not in printed
    assert all(
        part in printed
        for part in (numbers.percent(odd.p_best), "At risk", f"{odd.replications} replications", "because")
    )
    assert "<script>" not in odd._repr_html_() and "&lt;script&gt;" in odd._repr_html_()
    assert numbers.percent(0.99999) == "over 99.9%"


def test_tables(odd, tmp_path):
    frame = odd.to_pandas()
    assert frame.index[0] == odd.best and frame["count"].to_dict() == odd.counts and frame["param_mean"].min() == -0.8
    odd.to_csv(tmp_path / "r.csv")
    rows = {row["name"]: row for row in csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())}
    assert not re.search("[\0-\t\x0b-\x1f]", (tmp_path / "r.csv").read_text("utf-8"))
    assert "=1+1" not in rows and float(rows["'=1+1"]["mean"]) == odd.means["=1+1"]
    with pytest.raises(ss.SelectError, match="Cannot write"):
        odd.to_csv(tmp_path / "absent" / "r.csv")


def test_plots_show_the_results_own_figures(odd):
    odd.plot().canvas.draw()
    ax = plt.subplots()[1]
    assert (
        odd.plot_allocation(ax) is ax and [bar.get_width() for bar in ax.patches] == odd.to_pandas()["count"].tolist()
    )
    assert odd.plot_opportunity_cost().lines[0].get_xydata()[-1] == pytest.approx(
        [odd.replications, odd.expected_opportunity_cost], rel=0.2
    )
    differences = odd.plot_estimates().containers[1].lines[0].get_xdata()
    assert differences == pytest.approx(odd.to_pandas()["mean"].iloc[1:] - odd.means[odd.best])
    lead, width = (line.get_ydata()[-1] for line in odd.plot_boundary().lines[:2])
    assert lead >= width > 0
    with pytest.raises(ss.SelectError, match="two parameters"):
        odd.plot_heatmap()


def test_many_alternatives_stay_legible():
    result = ss.Selector(noisy.grid(mean=np.arange(20) / 2, sd=np.arange(1, 11) / 5), **fixed(1000), seed=0).run()
    assert len(result.plot_estimates().get_yticklabels()) == 20 and "188 more" in str(result)
    assert result.plot_heatmap().images[0].get_array()[3, 1] == result.means["noisy(mean=1.5, sd=0.4)"]


@pytest.mark.parametrize(
    "options",
    [
        {"standard": 9},
        {"top": 2},
        {"procedure": ss.KN(0.5)},
        {"crn": False, "minimize": True},
        {"discount_rate": 0.1, "standard": 0},
        {"constraints": [ss.Constraint("value", at_least=99)]},
    ],
    ids=str,
)
def test_every_kind_of_study_makes_a_page(options, tmp_path):
    result = ss.Selector(noisy.grid(mean=[1, 2], sd=[1, 2]), seed=0, max_replications=300, **options).run()
    result.to_html(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (
        text.headline(result._summary) in page
        and page.count("<img") >= 3
        and not re.search(r"\bnan\b", re.sub("base64,[^>]*", "", page))
    )


def test_a_study_that_has_not_begun_makes_a_page(tmp_path):
    result = ss.Selector(["a", "b"]).result()
    result.to_html(tmp_path / "r.html")
    assert "No replication" in (tmp_path / "r.html").read_text("utf-8")
