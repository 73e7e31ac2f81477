"""The report as one HTML page that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import io
import warnings
from collections.abc import Iterator
from importlib import metadata, resources

import numpy as np

from .._base import checks
from .._base.escaping import printable
from .._stats.numerics.arrays import Array
from . import sheets, text
from .measures import words
from .numbers import measured
from .plots import gallery
from .sensitivity import sensitivity_of
from .summary import Summary
from .tables import ranked_names, titles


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
    yield "The model is taken as right, and so is any input that was not given as uncertain."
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


def _recommendation(result: Summary) -> str:
    sentence = text.headline(result)
    if len(result.top) == 1 and result.best in result.means:
        return sentence.replace(printable(result.top[0]), titles(result)[result.measures.position(result.best)])
    return sentence


def _what_would_change_it(result: Summary) -> list[str]:
    if (found := sensitivity_of(result)) is not None:
        return found.sentences()
    if result.best not in result.means or result.seed is None:
        return []
    measures, ranked, sentences = result.measures, ranked_names(result), []
    choice, sign = measures.position(result.best), result.evidence.aim.sign
    values = measures.intervals(None)
    rivals = [measures.position(name) for name in ranked if name not in result.top and result.counts[name] > 1]
    better = [i for i in rivals if sign * (values[i].mean - values[choice].mean) > 0]
    bounded = result.evidence.contenders[0].valuation.constrained
    if better := [i for i in better if bounded and result.p_feasible[result.evidence.contenders[i].name] < 0.5]:
        nearest = max(
            better, key=lambda i: (result.p_feasible[result.evidence.contenders[i].name], -sign * values[i].mean)
        )
        has = " and ".join(
            f"{measures.label(name)} is {words(measures.intervals(name)[nearest])[0]}" for name in bounded
        )
        sentences.append(f"A looser bound. With {titles(result)[nearest]}, {has}.")
    elif rivals and sign * (values[rivals[0]].mean - values[choice].mean) <= 0:
        gap, margin = abs(values[rivals[0]].mean - values[choice].mean), result.margins[result.best or ""]
        sentences.append(
            f"The runner-up, {titles(result)[rivals[0]]}, is {measured(gap, margin)} behind on {measures.label(None)}."
        )
    return [*sentences, "Other inputs. These figures take the model's demand, times and prices as exact."]


def report(result: Summary) -> str:
    jinja2 = checks.require("jinja2", "report")
    environment = jinja2.Environment(
        autoescape=True, finalize=lambda value: value if hasattr(value, "__html__") else printable(str(value))
    )
    findings, files = text.findings(result), resources.files(__package__)
    sorting = files.joinpath("sorting.js").read_text("utf-8")

    def among(*labels: str) -> list[tuple[str, str]]:
        return [(label, sentence) for label, sentence in findings if label in labels]

    sure, method = among("Promise", "How sure", "At risk"), among("Assumes", "Searched", "Spent", "Gained", "Stopped")
    return environment.from_string(files.joinpath("page.html").read_text("utf-8")).render(
        result=result,
        title=text.headline(result),
        headline=_recommendation(result),
        decision=[finding for finding in findings if finding not in (*sure, *method)],
        steps=text.front_steps(result),
        changes=sheets.changes(result),
        sure=sure,
        doubts=_what_would_change_it(result),
        pictures=list(_pictures(gallery.of_measures(result))),
        alternatives=sheets.alternatives(result),
        course=method,
        method=list(_pictures(gallery.of_method(result))),
        assumptions=list(_assumptions(result)),
        settings=_settings(result),
        sorting=checks.require("markupsafe", "report").Markup(sorting),
        # The page's policy lets this one script run, and no other.
        digest=base64.b64encode(hashlib.sha256(sorting.encode()).digest()).decode(),
    )
