"""A script as a function of the values that are written in it."""

from __future__ import annotations

import builtins
import contextlib
import functools
import inspect
import os
import time
from collections import Counter
from collections.abc import Collection, Mapping
from hashlib import blake2b
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.escaping import shortened
from ..declaration.alternative import Model
from ..declaration.parameters import Declaring
from ..measures import nested
from ..measures.monitor import Measurements
from ..measures.outputs import CERTAIN, FIGURES, NO_AIM, WARNING, Namespace, Outputs, Reader, Unusable, remark, unread
from ..replication import generators
from ..replication.global_state import seed_globals, were_drawn_from
from ..replication.job import SCRIPT_SUPPLIES
from ..replication.ownership import is_standard
from ..replication.patching import patched
from ..replication.processes import own_processes, running
from . import pools, surroundings
from .harvest import Harvest, Origin
from .program import HOOKS, Needs, Program, program_of
from .ranking import likeliest
from .reading import source
from .reading.places import Edit
from .recorder import Recorder, SeenEnough

_SWEEP_SECONDS = 5
_PARALLEL = {"multiprocessing", "concurrent.futures", "joblib"}
_ELSEWHERE = "{} starts processes of its own. Values that are varied, and seeds that are replaced, may not reach them."


def _reseeder(replication: int, seedings: list[str]) -> generators.Listener:
    """Seeds that were equal stay equal, and the others apart, so that the script's own streams keep their design."""
    unseeded: Counter[tuple[str, int]] = Counter()

    def reseed(called: str, seed: Any, caller: FrameType) -> Any:
        if is_standard(caller.f_globals.get("__name__", "")):
            return seed
        seedings.append(called)
        if seed is None:
            place = caller.f_code.co_name, caller.f_lineno
            unseeded[place] += 1
            seed = (*place, unseeded[place])
        elif isinstance(seed, np.ndarray | np.generic):
            seed = seed.tolist()
        return int.from_bytes(blake2b(f"{replication}/{seed!a}".encode(), digest_size=4).digest())

    return reseed


class Script(Declaring):
    """It holds the texts, so that neither an edit during the study nor a worker's disk changes what is run."""

    def __init__(self, path: Path, watch: bool) -> None:
        self.path, self.sources, self.__name__, self.watch = path, source.gather(path), path.stem, watch

    @property
    def program(self) -> Program:
        return program_of(self.sources)

    @property
    def declared(self) -> Mapping[str, inspect.Parameter]:
        return _declared(self.program, self.watch)

    @property
    def notes(self) -> tuple[str, ...]:
        calls = [shortened(call, 40) for call in self.program.seedings]
        listed = ", ".join(calls[:3]) + ", and more" * (len(calls) > 3)
        note = f"The seeds that {self.path.name} sets ({listed}) were replaced by ones derived from each replication's."
        return (note,) if calls else ()

    def is_dead(self, parameter: str) -> bool:
        return self.program.is_dead(parameter)

    def live(self) -> list[str]:
        return [name for name in likeliest(self.program) if not self.is_dead(name)]

    def watches(self, reader: Reader) -> bool:
        return self.watch or reader.wants_all or any(self.program.may_be_resource_figure(str(n)) for n in reader.wanted)

    def execute(
        self, seed: int, given: Mapping[str, Any], needs: Needs, measured: Measurements | None
    ) -> tuple[Namespace, Recorder, Harvest]:
        program, main = self.program, ModuleType(source.MAIN)
        assert running.processes is not None
        code, recorder = program.code(needs), Recorder(program, given, running.processes)
        surroundings.preload(program.imports, self.path.parent)
        if needs.traced and not any(program.places[name].edit is Edit.NARROW for name in given):
            recorder.sweeps_until = time.monotonic() + _SWEEP_SECONDS
        seed_globals(seed)
        if measured is not None:
            measured.watch_all()
        vars(main).update(
            {HOOKS: recorder}, __file__=str(self.path), __builtins__=builtins, display=surroundings.ignore
        )
        remarks: Outputs = {}
        seedings: list[str] = []
        patches = [recorder.capacities()]
        if _PARALLEL.intersection(program.imports):
            patches += pools.in_this_process(lambda: remarks.update(remark(WARNING, _ELSEWHERE.format(self.path.name))))
        with contextlib.ExitStack() as stack:
            modules = stack.enter_context(surroundings.as_main(main, program, code))
            stack.enter_context(patched(patches))
            stack.enter_context(generators.listening(_reseeder(seed, seedings)))
            self._run_to_end(code[source.MAIN], main)
        names = Namespace((name, value) for name, value in vars(main).items() if not name.startswith("__"))
        harvest = Harvest(program, recorder, {**modules, **names}, measured)
        if program.chance_is_seen and not seedings and not were_drawn_from(seed):
            remarks[CERTAIN] = 1.0
        harvest.remarks |= remarks
        return names, recorder, harvest

    def _run_to_end(self, code: Any, main: ModuleType) -> None:
        try:
            exec(code, vars(main))
        except SeenEnough:
            pass
        except SystemExit as ending:
            if ending.code not in (None, 0):
                raise
        except surroundings.AskedForInput as asked:
            names = " and ".join(name for name, place in self.program.places.items() if place.is_asked)
            raise Unusable(
                f"{self.path.name} calls input({str(asked)!r}), and nobody is there to answer. Give a value for "
                f"{names or 'it'}, or write the answer into the script."
            ) from asked

    def __call__(self, /, seed: int, **given: Any) -> Namespace:
        if SCRIPT_SUPPLIES not in given:
            return _called_directly(self, seed, given)
        reader, measured = given.pop(SCRIPT_SUPPLIES)
        if self.watch:
            given.pop("monitor", None)
        needs = Needs(frozenset(given), tuple(map(str, reader.wanted)), reader.wants_all, False)
        names, recorder, harvest = self.execute(seed, given, needs, measured)
        found, figures = harvest.found(needs), dict[str, float]()
        for each in found:
            if each.origin is not Origin.LOGGED or (needs.everything and not harvest.is_clock_or_name(each)):
                figures = figures | each.figures | figures
        for name in needs.wanted:
            figures |= harvest.wanted(name, found, self.watch)
        # A callable may read any of the top-level names itself.
        exempt: Collection[str] = names if callable(reader.output) or reader.npv else ()
        for name in given:
            if not recorder.is_read(name) and name not in exempt:
                figures[unread(name)] = float(name in recorder.was_hidden)
        if needs.everything and not self._has_one_result(names, given):
            figures[NO_AIM] = 1.0
        vars(names)[FIGURES] = figures | harvest.remarks
        return names

    def _has_one_result(self, names: Namespace, given: Collection[str]) -> bool:
        """Whether it is varied by its top-level constants alone, and leaves just one number that is no setting."""
        program = self.program
        numbers = [name for name, value in names.items() if nested.number(value) is not None]
        return len(numbers) == 1 and not program.is_setting(numbers[0]) and all(map(program.is_constant, given))


def _called_directly(script: Script, seed: int, given: Mapping[str, Any]) -> Namespace:
    """As a model that another function calls, within a study or outside any."""
    with own_processes():
        return script.execute(seed, given, Needs(frozenset(given), (), False, False), None)[0]


@functools.lru_cache(maxsize=16)
def _declared(program: Program, watch: bool) -> dict[str, inspect.Parameter]:
    by_keyword = inspect.Parameter("value", inspect.Parameter.KEYWORD_ONLY)
    written = {name: by_keyword.replace(default=program.places[name].value) for name in likeliest(program)}
    return written | dict.fromkeys(["seed", *["monitor"] * watch], by_keyword)


def script(path: str | os.PathLike[str], *, output: Any = None, watch: bool = False, **model_options: Any) -> Model:
    """A ``Model`` that runs an unedited script or notebook as ``__main__``, afresh for each replication.

    Its parameters are the places where a value is written, and its outputs what a run prints, returns or leaves in
    variables, and what its resources do. ``look`` lists both. A callable ``output`` is given the top-level names.
    With ``watch``, which ``warm_up`` implies, the resources are measured even if no output names one.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"script takes the path of a .py or .ipynb file, not {path!r}.")
    for option in ("until", "max_events"):
        if model_options.get(option) is not None:
            raise InputError(
                f"A script runs its own environment, so it takes no {option}. Set its own constant for that."
            )
    runner = Script(
        Path(path).expanduser().resolve(), checks.flag("watch", watch) or bool(model_options.get("warm_up"))
    )
    runner.program.code(Needs(frozenset(), (), False, False))  # what does not compile is reported now
    return Model(runner, output=output, **model_options)
