"""Choose among a SimPy model's configurations with as little simulation as the decision is worth.

Only the names exported here and by ``allocation``, ``stopping``, ``lab`` and ``testing`` are public.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import allocation, lab, stopping, testing
    from .advice.advise import Advice, advise
    from .errors import ModelWarning, ReplicationError, SelectError
    from .inference.appraisal import Appraisal, appraise
    from .inference.beliefs import Beliefs
    from .inference.boundary import boundary
    from .inference.free_boundary import value_function
    from .inference.prior import Prior
    from .inference.terms import Constraint
    from .models.alternative import Alternative, Model, model
    from .models.money import NPV, Ledger
    from .models.overrides import override
    from .procedures import KN, KNPlusPlus, Rinott
    from .result import Result
    from .selector import Request, Selector, load

__all__ = [
    "KN",
    "NPV",
    "Advice",
    "Alternative",
    "Appraisal",
    "Beliefs",
    "Constraint",
    "KNPlusPlus",
    "Ledger",
    "Model",
    "ModelWarning",
    "Prior",
    "ReplicationError",
    "Request",
    "Result",
    "Rinott",
    "SelectError",
    "Selector",
    "advise",
    "allocation",
    "appraise",
    "boundary",
    "lab",
    "load",
    "model",
    "override",
    "stopping",
    "testing",
    "value_function",
]

# Names load on first use, so that a worker process, which needs only the models, starts in half the time.
_HOMES = {
    "advice.advise": ("Advice", "advise"),
    "errors": ("ModelWarning", "ReplicationError", "SelectError"),
    "inference.appraisal": ("Appraisal", "appraise"),
    "inference.beliefs": ("Beliefs",),
    "inference.boundary": ("boundary",),
    "inference.free_boundary": ("value_function",),
    "inference.prior": ("Prior",),
    "inference.terms": ("Constraint",),
    "models.alternative": ("Alternative", "Model", "model"),
    "models.money": ("NPV", "Ledger"),
    "models.overrides": ("override",),
    "procedures": ("KN", "KNPlusPlus", "Rinott"),
    "result": ("Result",),
    "selector": ("Request", "Selector", "load"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}", name=name, obj=sys.modules[__name__])
        home = next((module for module, names in _HOMES.items() if name in names), None)
        module = importlib.import_module(f".{home or name}", __name__)
        globals()[name] = found = module if home is None else getattr(module, name)
        return found

    def __dir__() -> list[str]:
        return __all__
