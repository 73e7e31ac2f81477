"""The report as one HTML page that needs nothing else."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator
from importlib import metadata, resources

import numpy as np

from .._base import checks
from .._base.escaping import printable
from .._stats.numerics.arrays import Array
from . import text
from .plots import gallery
from .summary import Summary

_ROWS = 200


def _pictures(pictures: list[gallery.Picture]) -> Iterator[tuple[str, str]]:
    # A bare Figure leaves the user's pyplot state and backend alone.
    figure_class = checks.require("matplotlib.figure", "report").Figure
    for picture in pictures:
        figure, svg = figure_class(figsize=(7.6, picture.height), layout="constrained"), io.BytesIO()
        picture.draw(figure.add_subplot())
        # As text, the browser's fonts draw the names, in whatever script they are.
        settings = {"svg.fonttype": "none", "svg.hashsalt": "report"}
        with checks.require("matplotlib", "report").rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        yield base64.b64encode(svg.getvalue()).decode(), picture.caption


def _range(values: Array) -> str:
    return f"{values.min():,.4g}" + (f" to {values.max():,.4g}" if np.ptp(values) else "")


def _assumptions(result: Summary) -> Iterator[str]:
    evidence = result.evidence
    terms = evidence.terms
    yield "Aims and bounds are for the mean over many runs. The risk of a single bad run is not weighed."
    yield "The model is taken as right. The probabilities cover its random noise only, not errors in it or its inputs."
    yield "Replications are independent. An event that none of them showed may have been missed."
    if evidence.search is not None:
        yield "Most points were not simulated. A narrow peak that none of the simulated ones touched would be missed."
    if terms.paired:
        yield "Alternatives met the same random numbers and are compared pair by pair; the means are adjusted for that."
    if terms.has_priors and not terms.exact.all():
        yield "Prior beliefs were given, and count as part of the evidence."
    if terms.has_standard:
        yield f"Implementing none of them is known to be worth {evidence.aim.sign * terms.standard + 0:,.10g}."
    if terms.has_costs:
        yield f"A replication costs {_range(terms.cost)}."
    if terms.discount_rate:
        yield f"Money is discounted at {100 * terms.discount_rate:.4g}% a year."
        yield f"A replication delays the decision by {_range(terms.eta)} seconds."


def _settings(result: Summary) -> dict[str, object]:
    evidence = result.evidence
    versions = []
    for package in ("simpy_select", "simpy", "numpy"):
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    seed = {} if result.seed is None else {"seed": result.seed}
    return {**seed, **evidence.rules, "crn": evidence.crn, "report made with": ", ".join(versions)}


def report(result: Summary) -> str:
    jinja2 = checks.require("jinja2", "report")
    environment = jinja2.Environment(
        autoescape=True, finalize=lambda value: value if hasattr(value, "__html__") else printable(str(value))
    )
    header, rows, more = text.table(result, _ROWS)
    return environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8")).render(
        result=result,
        headline=text.headline(result),
        findings=text.findings(result),
        header=header,
        rows=rows,
        more=more,
        chosen=sum(name in result.means for name in result.top),
        measures=text.measure_table(result, _ROWS),
        chooses=result.measures.objective is not None,
        pictures=list(_pictures(gallery.of_measures(result))),
        method=list(_pictures(gallery.of_method(result))),
        assumptions=list(_assumptions(result)),
        settings=_settings(result),
    )
