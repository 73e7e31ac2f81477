"""Choose among a SimPy model's configurations with as little simulation as the decision is worth.

Only the names exported here and by ``allocation``, ``stopping``, ``lab`` and ``testing`` are public.
"""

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
