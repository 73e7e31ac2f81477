"""A script as a function of its constants."""

from __future__ import annotations

import builtins
import copy
import inspect
import os
from collections import Counter
from hashlib import blake2b
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError
from ..escaping import shortened
from ..measures.outputs import Namespace, Unusable
from ..models.alternative import Model
from ..models.parameters import INJECTED, Declaring
from ..replication import generators
from ..replication.global_state import seed_globals
from ..replication.ownership import is_standard
from . import source, surroundings


def _reseeder(replication: int) -> generators.Listener:
    """Seeds that were equal stay equal, and the others apart, so that the script's own streams keep their design."""
    unseeded: Counter[tuple[str, int]] = Counter()

    def reseed(called: str, seed: Any, caller: FrameType) -> Any:
        if is_standard(caller.f_globals.get("__name__", "")):
            return seed
        if seed is None:
            place = caller.f_code.co_name, caller.f_lineno
            unseeded[place] += 1
            seed = (*place, unseeded[place])
        elif isinstance(seed, np.ndarray | np.generic):
            seed = seed.tolist()
        return int.from_bytes(blake2b(f"{replication}/{seed!a}".encode(), digest_size=4).digest())

    return reseed


class Script(Declaring):
    """It holds the text, so that neither an edit during the study nor a worker's disk changes what is run."""

    def __init__(self, path: Path, watch: bool) -> None:
        self.path, self.text, self.__name__, self.watch = path, source.read(path), path.stem, watch

    @property
    def compiled(self) -> source.Compiled:
        return source.compiled(self.text, self.path)

    @property
    def declared(self) -> dict[str, inspect.Parameter]:
        constants = {name: value for name, value in self.compiled.constants.items() if name not in INJECTED}
        by_keyword = inspect.Parameter("constant", inspect.Parameter.KEYWORD_ONLY)
        supplied = dict.fromkeys(["seed", *["monitor"] * self.watch], by_keyword)
        return {name: by_keyword.replace(default=value) for name, value in constants.items()} | supplied

    @property
    def notes(self) -> tuple[str, ...]:
        calls = [shortened(call, 40) for call in self.compiled.seedings]
        listed = ", ".join(calls[:3]) + ", and more" * (len(calls) > 3)
        note = f"The seeds that {self.path.name} sets ({listed}) were replaced by ones derived from each replication's."
        return (note,) if calls else ()

    def __call__(self, /, seed: int, **constants: Any) -> Namespace:
        found, main = self.compiled, ModuleType("__main__")
        surroundings.preload(found.imports, self.path.parent)
        seed_globals(seed)
        if self.watch:
            constants.pop("monitor").watch_all()
        more = {source.GIVEN: copy.deepcopy(constants), "display": surroundings.ignore}
        vars(main).update(__file__=str(self.path), __builtins__=builtins, **more)
        try:
            with surroundings.as_main(main, self.path, found.imports), generators.listening(_reseeder(seed)):
                exec(found.code, vars(main))
        except SystemExit as ending:
            if ending.code not in (None, 0):
                raise
        except surroundings.AskedForInput as asked:
            raise Unusable(
                f"{self.path.name} calls input({str(asked)!r}), and nobody is there to answer. Give a value for the "
                "constant that it is assigned to, or write the answer into the script."
            ) from asked
        return Namespace((name, value) for name, value in vars(main).items() if not name.startswith("__"))


def script(path: str | os.PathLike[str], *, output: Any = None, watch: bool = False, **model_options: Any) -> Model:
    """A ``Model`` that runs an unedited script or notebook as ``__main__``, afresh for each replication.

    Its parameters are its top-level constants (``"g.nurses"`` for a class's), replaced where they are assigned. Its
    outputs are its top-level numbers at the end; a callable ``output`` is given the whole namespace. With
    ``watch``, which ``warm_up`` implies, the figures of ``monitor.watch_all()`` are outputs too.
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
    runner.compiled  # noqa: B018  (a syntax error is reported now)
    return Model(runner, output=output, **model_options)
