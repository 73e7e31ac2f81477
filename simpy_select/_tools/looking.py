"""What can be varied and measured in a script, from a few traced runs."""

from __future__ import annotations

import ast
import math
import os
import shlex
import subprocess
import textwrap
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import simpy
from attrs import frozen

from .._base.errors import ReplicationError
from .._base.escaping import for_console, printable, shortened
from .._model.declaration.alternative import Alternative
from .._model.declaration.parameters import plain, shown
from .._model.measures.outputs import CERTAIN, Outputs, Reader, Unusable, headline
from .._model.replication.job import SCRIPT_SUPPLIES, Job
from .._model.replication.patching import Patch, patched
from .._model.replication.seeds import series_key
from .._model.scripts.harvest import Found, Harvest, Origin
from .._model.scripts.program import Needs, Program
from .._model.scripts.ranking import Kind, likeliest
from .._model.scripts.reading.syntax import last_name
from .._model.scripts.script import Script, script
from .._results.numbers import amount, text_table
from .._run.execution.subprocesses import replicating_here
from .._run.execution.tasks import failure

_MOST_RUNS = 5
_ROWS = 9
_MOST_VALUES = 6
_ANSWER = 3  # to a question that the user has not answered: a fit number of servers, and of much else
_PATIENCE_SECONDS = 60
_USUAL_REPLICATIONS = 100  # of each alternative, in a comparison


@frozen
class Item:
    """A parameter or an output: its value, and where that is written."""

    value: Any
    file: Path
    line: int


class _Run(NamedTuple):
    read: dict[str, Any]  # the parameters that it read
    outputs: dict[str, Item]  # the likeliest first
    harvest: Harvest
    seconds: float


def _where(program: Program, node: Any) -> tuple[Path, int]:
    return program.syntax.source(node).path, node.lineno


def _written_at(program: Program, found: Found) -> tuple[Path, int]:
    syntax = program.syntax
    if found.origin in (Origin.PRINTED, Origin.LOGGED):
        return _where(program, program.blanks[found.key].node)
    name = found.key.rstrip("_0123456789") if found.origin is Origin.RESOURCE else found.key
    stores = [
        each for (s, own), all_ in syntax.stores.items() for each in all_ if ".".join([*syntax.path_to(s), own]) == name
    ]
    calls = [call for call in syntax.all(ast.Call) if syntax.makes_resource(call)]
    made = [call for call in calls if name in map(last_name, ast.walk(syntax.parent[call]))] or calls
    defined = [*filter(None, [program.functions.get(name)]), *syntax.definitions.get(name, ())]
    nodes = made if found.origin is Origin.RESOURCE else stores[-1:] or defined
    return _where(program, nodes[0]) if nodes else (program.sources[0].path, 1)


def _time_limit(seconds: float) -> Patch:
    """A value that nobody chose may keep a model from ever ending."""
    step, end = simpy.Environment.step, time.monotonic() + seconds

    def limited(env: simpy.Environment) -> None:
        if time.monotonic() > end:
            raise Unusable("it ran far longer than it does as written.")
        step(env)

    return simpy.Environment, "step", limited


class _Tracer:
    def __init__(self, runner: Script) -> None:
        self._script, self.runs = runner, 0

    def _outputs(self, harvest: Harvest, needs: Needs) -> Iterator[tuple[str, Item]]:
        for found in harvest.found(needs):
            is_log = found.origin is Origin.LOGGED and harvest.is_clock_or_name(found)
            figures: Outputs = found.figures
            counts = [name for name in figures if name.endswith(".count")]
            for name in counts if is_log else headline(figures):
                yield name, Item(figures[name], *_written_at(self._script.program, found))

    def run(self, given: Mapping[str, Any], index: int, most_seconds: float = math.inf) -> _Run:
        needs, runs, started = Needs(frozenset(given), (), True, True), [], time.perf_counter()

        def traced(seed: int, **supplies: Any) -> float:
            _, recorder, harvest = self._script.execute(seed, given, needs, supplies[SCRIPT_SUPPLIES][1])
            read = {name: value for name, value in recorder.values.items() if recorder.is_read(name)}
            outputs: dict[str, Item] = {}
            for name, item in self._outputs(harvest, needs):
                outputs.setdefault(name, item)
            runs.append(_Run(read, outputs, harvest, time.perf_counter() - started))
            return 0.0

        self.runs += 1
        job = Job(
            traced, {}, ("seed", SCRIPT_SUPPLIES), series_key(0, "", True), Reader(), None, None, 0, True, 0, True
        )
        try:
            with replicating_here(), patched([_time_limit(most_seconds)] * (most_seconds < math.inf)):
                job.run(index, False)
        except (Exception, SystemExit) as error:
            raise failure(self._script.path.name, index, job.key, error)  # noqa: B904  (failure sets the cause)
        return runs[0]


def _to_try(value: Any, kind: Kind) -> list[Any]:
    if kind is Kind.SWEEP:
        return list(value)[:_MOST_VALUES] if all(isinstance(plain(each), str | int | float) for each in value) else []
    if isinstance(value, bool):
        return [False, True]
    if isinstance(value, int) and value > 0:
        step = max(value // 5, 1)
        return [value, value + step, value + 2 * step] if value == 1 else [value - step, value, value + step]
    return [float(f"{value * factor:.3g}") for factor in (0.8, 1, 1.2)] if isinstance(value, float) and value else []


def _typed(values: list[Any]) -> str:
    return ",".join(map(shown, values))


@frozen(kw_only=True, repr=False)
class Look:
    """``parameters`` and ``outputs`` map names to items with ``value``, ``file`` and ``line``, the likeliest first."""

    parameters: dict[str, Item]
    outputs: dict[str, Item]
    notes: list[str]
    command: str

    def _table(self, title: str, items: Mapping[str, Item], most: int) -> list[str]:
        def value(item: Item) -> str:
            is_measured = items is self.outputs and not (math.isfinite(item.value) and item.value % 1 == 0)
            text = (
                amount(item.value)
                if is_measured
                else f"{item.value:,.6g}"
                if type(item.value) is float
                else shown(item.value)
            )
            return shortened(printable(text), 24)

        rows = [
            [printable(name), value(item), f"{printable(item.file.name)}:{item.line}"] for name, item in items.items()
        ]
        more = [f"  … and {len(rows) - most:,} more, with --all"] * (len(rows) > most)
        return [*text_table([[title, "as run" if items is self.outputs else "now", "at"], *rows[:most]]), *more, ""]

    def _text(self, most: int) -> str:
        lines = [
            *self._table("Can be varied", self.parameters, most),
            *self._table("Can be measured", self.outputs, most),
        ]
        lines += [line for note in self.notes for line in textwrap.wrap(printable(note), 100)]
        return for_console("\n".join([*lines, f"  {printable(self.command)}"]))

    def __str__(self) -> str:
        return self._text(_ROWS)

    __repr__ = __str__


def in_full(seen: Look) -> str:
    return seen._text(len(seen.parameters) + len(seen.outputs))


def _differs(first: _Run, second: _Run, name: str) -> bool:
    values = [run.outputs[name].value if name in run.outputs else math.nan for run in (first, second)]
    return values[0] != values[1] and not any(map(math.isnan, values))


def _on_its_runs(first: _Run, now: _Run, kinds: Mapping[str, Kind]) -> Iterator[str]:
    if sweeps := list(dict.fromkeys(first.harvest.sweeps)):
        narrowed = "Varying a loop's variable runs that value alone." * any(name in kinds for name in sweeps)
        yield f"It runs its own sweep over {' and '.join(sweeps)}. {narrowed}".strip()
    if now.harvest.scenarios > 1:
        yield f"It runs {now.harvest.scenarios} scenarios of its own. Their figures are numbered, and never pooled."
    if (replications := now.harvest.runs // max(now.harvest.scenarios, 1)) > 1:
        yield f"It runs its own replications, {replications} of them. Their figures are pooled."
    if CERTAIN in now.harvest.remarks:
        yield "It draws no random number, so one run says all."


def look(path: str | os.PathLike[str], *, params: Mapping[str, Any] | None = None) -> Look:
    """Run a script or notebook up to five times, to see what can be varied and measured. ``params`` hold meanwhile."""
    model = script(path)
    Alternative(model, params=params)  # a misspelled name is reported now
    runner = model.__wrapped__
    assert isinstance(runner, Script)
    program, tracer, kinds = runner.program, _Tracer(runner), likeliest(runner.program)
    asked = [name for name, place in program.places.items() if place.needs_answer and name not in (params or {})]
    held = dict.fromkeys(asked, _ANSWER) | dict(params or {})
    first = now = tracer.run(held, 0)
    held = {name: value for name, value in held.items() if name in first.read or name not in asked}
    values = {name: first.read[name] for name, kind in kinds.items() if name in first.read and kind is not Kind.DERIVED}
    values |= {name: held[name] for name in held if name in values}
    # What the run has changed in place is shown as it is written.
    values |= {
        name: written
        for name in values
        if isinstance(written := program.places[name].value, list)
        and kinds[name] is not Kind.SWEEP
        and name not in held
    }
    swept = [
        name for name in values if kinds[name] is Kind.SWEEP and name not in held and _to_try(values[name], Kind.SWEEP)
    ]
    held |= {name: values[name][0] for name in swept}
    if swept:
        now = tracer.run(held, 0)
    again = tracer.run(held, 1)
    decision, tried, moved = _decision(
        tracer, held, now, {name: (values[name], kinds[name]) for name in values if name not in (params or {})}
    )
    measures = [name for name in now.outputs if _differs(now, again, name)]
    measures += [name for name in moved if name not in measures and now.outputs[name].value not in tried]
    measures += [
        name
        for name, item in now.outputs.items()
        if name not in measures and name not in kinds and not math.isnan(item.value)
    ]
    notes = list(_on_its_runs(first, now, kinds))
    if answered := [name for name in asked if name in values]:
        notes.append(f"It asks for {' and '.join(answered)}, and was told {_ANSWER}. Give your own with --set.")
    words = ["simpy-select", "run", os.fspath(path), *(["--vary", f"{decision}={_typed(tried)}"] if decision else [])]
    words += [word for name, value in held.items() if name != decision for word in ("--set", f"{name}={shown(value)}")]
    seconds = min(now.seconds, again.seconds) * max(len(tried), 1)
    if seconds * _USUAL_REPLICATIONS > _PATIENCE_SECONDS and CERTAIN not in now.harvest.remarks:
        words += ["--budget", str(max(len(tried), 1) * max(int(_PATIENCE_SECONDS / seconds), 5))]
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    if not measures:
        notes.append("Nothing can be measured: it prints no number, leaves none in a variable and makes no resource.")
    aim = quoted(["--output", measures[0]]) if measures else "--output NAME"
    notes.append(f"To choose the best, add an aim such as {aim}, with --minimize if less is better. To compare:")
    return Look(
        parameters={name: Item(value, *_where(program, program.places[name].node)) for name, value in values.items()},
        outputs={name: now.outputs[name] for name in measures},
        notes=notes,
        command=quoted(words if decision or held else [*words, "--script"]),
    )


def _decision(
    tracer: _Tracer, held: Mapping[str, Any], now: _Run, candidates: Mapping[str, tuple[Any, Kind]]
) -> tuple[str | None, list[Any], list[str]]:
    """The likeliest parameter that is seen to change something: its name, values to try, and the outputs that moved."""
    trials = [
        (name, values)
        for name, (value, kind) in candidates.items()
        if kind < Kind.OTHER and (values := _to_try(value, kind))
    ]

    def moved_by(name: str, value: Any) -> list[str] | None:
        """None if the script fails at that value."""
        try:
            changed = tracer.run({**held, name: value}, 0, 10 * now.seconds + 1)
        except ReplicationError:
            return None
        return [output for output in now.outputs if output != name and _differs(now, changed, output)]

    found: tuple[str | None, list[Any], list[str]] = None, [], []
    for name, values in trials:
        if tracer.runs == _MOST_RUNS or (found[0] and candidates[name][1] is Kind.RUN_LENGTH):
            break
        others = [value for value in values if value != held.get(name, candidates[name][0])] or values
        if (moved := moved_by(name, others[0])) is None:
            continue
        if any(not output.endswith(".utilization") for output in moved):
            # The command must work, so it offers no value that has not been seen to.
            is_own = candidates[name][1] is Kind.SWEEP
            if others[1:] and not is_own and (tracer.runs == _MOST_RUNS or moved_by(name, others[-1]) is None):
                values.remove(others[-1])
            return name, values, moved
        found = found if found[0] else (name, values, moved)
    return found
