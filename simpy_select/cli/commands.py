"""The ``simpy-select`` command. It exits with 0 on success, 1 if a model failed, 2 on bad input and 130 on Ctrl-C."""

from __future__ import annotations

import contextlib
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from .._base import checks
from .._base.errors import InputError, ModelWarning, ReplicationError, SelectError, Unclear
from .._base.escaping import printable
from .._model.scripts.script import script
from .._results.result import Result
from .._stats.beliefs.terms import Prior, constraint_from
from .._stats.economics.appraisal import Appraisal, appraise
from .._tools.advice.advise import advise
from .._tools.fitting.arrivals import fit_arrivals
from .._tools.fitting.columns import holds_stamps
from .._tools.fitting.durations import fit
from .._tools.looking import in_full, look
from ..selector import Selector, load
from ..stopping import Budget
from . import study_file, values

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]
Report = Annotated[
    Path | None, typer.Option("--report", "--html", metavar="PAGE.html", help="Also write a report page.")
]
Workers = Annotated[int, typer.Option(help="Processes to use; -1 for all cores.")]
Seed = Annotated[int | None, typer.Option(help="The study's seed, in place of the file's.")]
Minimize = Annotated[bool, typer.Option("--minimize", help="Lower values are better.")]
Cost = Annotated[float | None, typer.Option(help="Money per replication: stop when more are not worth it.")]
Tolerance = Annotated[float | None, typer.Option(help="A difference too small to matter.")]
Baseline = Annotated[str | None, typer.Option(metavar="NAME", help="The alternative to report the others against.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Hold a script's parameter at this. Repeatable.")
]
Constraints = Annotated[
    list[str] | None, typer.Option("--constraint", metavar='"wait<=5"', help="A bound on a mean. Repeatable.")
]


def _version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Choose among simulated alternatives with as little simulation as the decision is worth.

    Exit codes: 0 success, 1 a model failed, 2 bad input, 130 interrupted.
    """


def _check_report(report: Path | None, *inputs: Path | None) -> None:
    """Before a long run, not after it."""
    if report is None:
        return
    if report.is_dir() or not report.resolve().parent.is_dir():
        raise InputError(f"Cannot write the report to {report}: it needs a file name in a folder that exists.")
    if any(path is not None and path.resolve() == report.resolve() for path in inputs):
        raise InputError(f"The report would overwrite {report}. Name another file.")
    for module in ("jinja2", "matplotlib"):
        checks.require(module, "report")


def _present(found: Result | Appraisal, as_json: bool, report: Path | None = None) -> None:
    print(json.dumps(found.to_dict(), indent=2) if as_json else found)
    if report is not None and isinstance(found, Result):
        found.to_html(report)
        print(f"Wrote {printable(str(report))}", file=sys.stderr)


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Whatever the user's code prints, in this process or a worker, must not end up inside the JSON."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@app.command("look")
def _look(
    path: Annotated[Path, typer.Argument(metavar="FILE.py", help="A SimPy script or notebook, as it is.")],
    held: Set = None,
    everything: Annotated[bool, typer.Option("--all", help="List every name.")] = False,
) -> None:
    """Run a script a few times, and say what can be varied and measured."""
    with _printing_to_stderr():
        seen = look(path, params=values.settings(held or []))
    print(in_full(seen) if everything else seen)


@app.command("run")
def _run(
    target: Annotated[
        str, typer.Argument(metavar="FILE.py[:NAME]", help="NAME is needed if the file has several studies.")
    ],
    workers: Workers = 1,
    store: Annotated[
        Path | None, typer.Option(metavar="STUDY.db", help="Keep every replication here, and resume.")
    ] = None,
    seed: Seed = None,
    timeout: Annotated[float | None, typer.Option(help="Seconds that one replication may take.")] = None,
    minimize: Minimize = False,
    cost: Cost = None,
    report: Report = None,
    as_json: Json = False,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=3..8", help="Run the file as a script, with these values of a parameter. Repeatable."
        ),
    ] = None,
    output: Annotated[
        str | None, typer.Option(metavar="NAME", help="The output to optimize; without one, compare.")
    ] = None,
    tolerance: Tolerance = None,
    confidence: Annotated[float | None, typer.Option(help="How sure to be, when there is no cost.")] = None,
    verify: Annotated[bool, typer.Option(help="Compare a few stored or workers' replications with fresh ones.")] = True,
    baseline: Baseline = None,
    constraints: Constraints = None,
    search: Annotated[bool, typer.Option("--search", help="With --vary: search the values, and run few.")] = False,
    budget: Annotated[int | None, typer.Option(help="Stop after this many replications.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="With --vary: measure every SimPy resource.")] = False,
    warm_up: Annotated[
        float | None, typer.Option(help="With --vary: the time before which nothing is watched.")
    ] = None,
    held: Set = None,
    as_script: Annotated[bool, typer.Option("--script", help="Run the file as a script, with nothing varied.")] = False,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME=0.8..1.25", help="A parameter that is uncertain. Repeatable."),
    ] = None,
    objectives: Annotated[
        list[str] | None, typer.Option("--objective", metavar="min:NAME", help="Or max:NAME. Repeat it for a front.")
    ] = None,
    labels: Annotated[
        list[str] | None, typer.Option("--label", metavar="NAME=TEXT", help="Words and units for a name. Repeatable.")
    ] = None,
) -> None:
    """Run the study that a Python file defines, or with --vary, a plain script or notebook.

    A study is a Selector, a list of alternatives, or a function that returns either.
    """
    path, name = study_file.split(target)
    _check_report(report, path, store)
    given: dict[str, Any] = {"seed": seed, "minimize": minimize or None, "cost": cost, "output": output}
    given |= {"tolerance": tolerance, "confidence": confidence, "baseline": baseline}
    given["inputs"] = values.inputs(inputs) if inputs else None
    given |= {"objectives": values.objectives(objectives or []) or None, "labels": values.labels(labels or []) or None}
    given["stopping"] = None if budget is None else Budget(budget)
    bounds = {"constraints": list(map(constraint_from, constraints))} if constraints else {}
    as_script = as_script or bool(vary or held)
    if not as_script and (watch or warm_up or search):
        raise InputError("--search, --watch and --warm-up are for scripts, and go with --vary.")
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None} | bounds
    with _printing_to_stderr():
        if as_script:
            model = script(path, watch=watch, warm_up=warm_up, params=values.settings(held or []), name=path.stem)
            axes = values.axes(vary or [])
            search = search or not all(isinstance(each, list) for each in axes.values())
            selector = Selector((model.space if search else model.grid)(**axes), **changes)
        else:
            selector = study_file.selector_in(path, name, changes)
        try:
            result = selector.run(workers=workers, store=store, timeout=timeout, verify=verify)
        except KeyboardInterrupt:
            print(selector.result())
            print("\nInterrupted." + " Run the same command to resume." * (store is not None))
            raise typer.Exit(130) from None
    _present(result, as_json, report)


@app.command("report")
def _report(
    store: Annotated[Path, typer.Argument(metavar="STUDY.db")],
    report: Annotated[
        Path | None,
        typer.Option("--report", "--html", "--output", "-o", metavar="PAGE.html", help="Also write a report page."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a stored study, finished or not, without running anything."""
    _check_report(report, store)
    _present(load(store), as_json, report)


@app.command("advise")
def _advise(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="RESULTS.csv...", help="CSV, TSV or xlsx; or several, one for each scenario."),
    ],
    minimize: Minimize = False,
    cost: Cost = None,
    standard: Annotated[float | None, typer.Option(help="The known value of choosing none.")] = None,
    tolerance: Tolerance = None,
    confidence: Annotated[float, typer.Option(help="How sure to be, when there is no cost.")] = 0.95,
    paired: Annotated[
        bool, typer.Option("--paired", help="Replication j of each used the same random numbers.")
    ] = False,
    batch: Annotated[int | None, typer.Option(help="How many replications to suggest.")] = None,
    name: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Long form: the names. May be repeated.")
    ] = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="Long form: the values.")] = None,
    wide: Annotated[bool, typer.Option("--wide", help="Every column is an alternative.")] = False,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251 or shift_jis.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    header_row: Annotated[
        int | None, typer.Option(help="The row that holds the titles, from 1; 0 if none does.")
    ] = None,
    baseline: Baseline = None,
    constraints: Constraints = None,
    per_run: Annotated[
        str | None, typer.Option(metavar="mean|sum|last", help="Reduce the rows of each run to one value.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these rows. Repeatable.")
    ] = None,
    ignore: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Leave out a column. Repeatable.")] = None,
    skip_rows: Annotated[str, typer.Option(metavar="8,9", help="Leave out these rows.")] = "",
    keep_rows: Annotated[str, typer.Option(metavar="8,9", help="Rows that only look like summaries.")] = "",
    independent: Annotated[bool, typer.Option("--independent", help="Every row is a replication of its own.")] = False,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Judge any simulator's replications, and say what to run next.

    Long form has a column of names and a column of values. Wide form has a column for each alternative.
    """
    options = {key: given for key, given in locals().items() if key not in ("report", "as_json")}
    options |= {key: values.row_numbers(options[key]) for key in ("skip_rows", "keep_rows")}
    _check_report(report, *results)
    _present(advise(**options), as_json, report)


@app.command("fit")
def _fit(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV or xlsx.")],
    column: Annotated[str | None, typer.Option(help="The column of observations or time stamps.")] = None,
    arrivals: Annotated[bool, typer.Option("--arrivals", help="Fit a rate to time stamps.")] = False,
    period: Annotated[str, typer.Option(metavar="hour|day|week", help="Over which the rate varies.")] = "day",
    time_unit: Annotated[str, typer.Option(help="Of time stamps that are plain numbers.")] = "minute",
    day_first: Annotated[bool | None, typer.Option("--day-first/--month-first", help="In 03/04/2025.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251 or shift_jis.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="PICTURE.png", help="Also draw the fit.")] = None,
) -> None:
    """Fit a distribution to observations, or a rate to arrivals, and say how well it fits."""
    _check_report(plot, path)
    if arrivals or holds_stamps(path, column, encoding):
        found: Any = fit_arrivals(path, column, period, time_unit, day_first=day_first, encoding=encoding)
    else:
        found = fit(path, column, encoding=encoding)
    print(found)
    if plot is not None:
        found.plot().figure.savefig(plot)


def _prior(text: str) -> Prior:
    try:
        mean, weight, sd = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--prior takes three numbers, MEAN,WEIGHT,SD such as 0,4,1e7, not {text!r}.") from None
    return Prior(mean, weight, sd)


def _duration(option: str, text: str) -> timedelta:
    units = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
    if not (match := re.fullmatch(r"(\d{1,7}(?:\.\d+)?) ?(|s|m|min|h|d|w)", text.strip())):
        raise InputError(f"{option} takes a time such as 90s, 20min, 3h, 30d or 6w, not {text!r}.")
    return timedelta(seconds=float(match[1]) * units[match[2]])


@app.command("appraise")
def _appraise(
    prior: Annotated[
        list[str],
        typer.Option(
            metavar="MEAN,WEIGHT,SD",
            help="One for each alternative: its likely NPV, the replications that this belief is worth, and the "
            "standard deviation of one replication.",
        ),
    ],
    copies: Annotated[int, typer.Option(min=1, max=10_000, help="Alternatives with each prior.")] = 1,
    cost: Annotated[float, typer.Option(help="Money per replication.")] = 0,
    eta: Annotated[str, typer.Option(metavar="TIME", help="The time of one replication, such as 20min.")] = "0",
    discount_rate: Annotated[float, typer.Option(help="Per year: 0.1 for 10%.")] = 0,
    standard: Annotated[float, typer.Option(help="The known value of choosing none.")] = 0,
    build_cost: Annotated[float, typer.Option(help="The cost of building the simulator.")] = 0,
    build_time: Annotated[str, typer.Option(metavar="TIME", help="How long that takes, such as 30d.")] = "0",
    as_json: Json = False,
) -> None:
    """Say whether a simulator is worth building."""
    times: dict[str, Any] = {"eta": _duration("--eta", eta), "build_time": _duration("--build-time", build_time)}
    priors = [_prior(text) for text in prior] * copies
    _present(
        appraise(priors, cost=cost, discount_rate=discount_rate, standard=standard, build_cost=build_cost, **times),
        as_json,
    )


@app.command("demo")
def _demo(workers: Workers = 1, seed: Seed = None, report: Report = None, as_json: Json = False) -> None:
    """Staff a call center: a study that takes a few seconds."""
    package = Path(__file__).parents[1]
    # The wheel holds a copy of the example; a checkout has the original.
    path = next(
        path for path in (package / "_demo.py", package.parent / "examples" / "call_center.py") if path.exists()
    )
    print(f"How many agents should a call center staff? The model is in {path}\n", file=sys.stderr)
    _run(f"{path}:study", workers=workers, seed=seed, report=report, as_json=as_json)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    plain_format = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **named: (
        f"Warning: {message}\n" if category is ModelWarning else plain_format(message, category, *rest, **named)
    )
    try:
        app(prog_name="simpy-select")
    except Unclear as error:
        commands = "\n".join(f"  {printable(values.command_with(remedy))}" for remedy in error.remedies)
        print(
            f"Error: {printable(error.problem)}\nRun {'one of these' if error.remedies[1:] else 'this'}:\n{commands}",
            file=sys.stderr,
        )
        sys.exit(2)
    except SelectError as error:
        print(f"Error: {printable(str(error))}{study_file.whereabouts(error)}", file=sys.stderr)
        sys.exit(1 if isinstance(error, ReplicationError) else 2)
