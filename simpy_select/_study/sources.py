"""The alternatives of a study, listed or met on the way, and the study that goes with each kind."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from attrs import evolve

from .._base.errors import InputError
from .._model.declaration.alternative import Alternative, Space
from .._model.declaration.known import Known
from .._model.declaration.roster import STANDARD, Contender, Defaults, gather, position_of
from .._model.declaration.space import Parameter
from .._model.replication.job import Job
from .._stats.surface.lattice import Point
from .exploration import Exploration
from .front import FrontStage
from .options import Options
from .selection import Selection
from .study import Study, entry_of
from .worlds import WorldsStage

_SHARE_FOR_WORLDS = 0.3


class Jobs(Mapping[int, Job]):
    """By position in the study. A worker is sent ``cargo`` once, and finds each job in it by its ``address``."""

    def __init__(self, cargo: Any, study: Study) -> None:
        self.cargo, self._study = cargo, study
        self._points = None if study.layout is None else study.points

    def address(self, i: int) -> Any:
        return i if self._points is None else self._points[i]

    def __getitem__(self, i: int) -> Job:
        return self.cargo[i if self._points is None else self._points[i]]

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self._study.contenders)


class Listed:
    def __init__(self, models: Any, defaults: Defaults, options: Options, baseline: Any) -> None:
        self._defaults, self._alternatives = defaults, gather(models)
        self.runnable = all(self._alternatives.values())
        self.models = self._alternatives if self.runnable else list(self._alternatives)
        """Enough to make the same study again, even if a generator was given."""
        if options.standard is not None and STANDARD in self._alternatives:
            raise InputError(
                f"The name {STANDARD!r} is taken by the option of implementing none. Rename that alternative."
            )
        self._positions = {name: i for i, name in enumerate(self._alternatives)}
        self._contenders = list(itertools.starmap(defaults.contender, self._alternatives.items()))
        self._baseline = None if baseline is None else position_of(getattr(baseline, "name", baseline), self._positions)

    def begin(self, seed: int, options: Options) -> tuple[Study, Jobs]:
        study = Study(self._contenders, options, seed)
        study.baseline = self._baseline
        worlds = self._defaults.worlds(seed)
        stages = [] if worlds is None else [WorldsStage(study, worlds.marginals(), study.listed)]
        study.begin(*stages, FrontStage(study) if options.criteria else Selection(study))
        jobs = {
            i: self._defaults.job(name, alternative, seed, study.crn, options.reduces_variance)
            for i, (name, alternative) in enumerate(self._alternatives.items())
            if alternative is not None
        }
        return study, Jobs(jobs, study)

    def position(self, study: Study, name: Any) -> int:
        return position_of(name, self._positions)

    def is_only_a_name(self, name: str) -> bool:
        return self._alternatives[name] is None


class _JobsOfSpace(dict[Point, Job]):
    """Made from one example, so that neither `where` nor the lattice has to travel."""

    def __init__(self, example: Job, parameters: Mapping[str, Parameter]) -> None:
        self._example, self._parameters = example, parameters

    def __missing__(self, point: Point) -> Job:
        own = {name: parameter.at(point) for name, parameter in self._parameters.items()}
        return self.setdefault(point, evolve(self._example, params=self._example.params | own))


class Searched:
    runnable = True

    def __init__(self, space: Space, defaults: Defaults, options: Options, baseline: Any) -> None:
        self.models, self._defaults, self._options = space, defaults, options
        self._layout, self._at = space._layout, space._at
        self._baseline = None if baseline is None else self._point(getattr(baseline, "name", baseline))

    def _point(self, name: Any) -> Point:
        if not isinstance(name, str) or (point := self._layout.named(name)) is None or self._at(point).name != name:
            example = self._at(self._layout.lattice.example).name
            raise InputError(f"The space has no point {name!r}. Its names are such as {example!r}.")
        return point

    def _known(self, example: Alternative) -> Callable[[Point], float] | None:
        """Without making an Alternative of each of the many points that are only considered."""
        known = self._defaults.output if example.output is None else example.output
        if not isinstance(known, Known):
            return None
        if not self._options.constraints:
            raise InputError("The value is Known and there are no constraints, so there is nothing to simulate.")
        value = self._defaults.known_value(example, known)
        return functools.lru_cache(50_000)(lambda point: self._options.aim.sign * value(self._layout.params(point)))

    def begin(self, seed: int, options: Options) -> tuple[Study, Jobs]:
        example = self._at(self._layout.lattice.example)

        def contender_at(point: Point) -> Contender:
            return self._defaults.contender((alternative := self._at(point)).name, alternative)

        study = Study(contender_at, options, seed, self._layout)
        entry = entry_of(contender_at(self._layout.lattice.example))
        worlds = self._defaults.worlds(seed)
        search = Exploration(study, entry, self._known(example), 0.0 if worlds is None else _SHARE_FOR_WORLDS)
        study.begin(search, *([] if worlds is None else [WorldsStage(study, worlds.marginals(), search.shortlist)]))
        if self._baseline is not None:
            study.baseline = study.enroll(self._baseline)
        return study, Jobs(
            _JobsOfSpace(
                self._defaults.job(example.name, example, seed, True, options.reduces_variance), self._layout.parameters
            ),
            study,
        )

    def position(self, study: Study, name: Any) -> int:
        return study.enroll(self._point(name))

    def is_only_a_name(self, name: str) -> bool:
        return False
