from . import allocation, lab, stopping
from .errors import *
from .inference.prior import Prior
from .inference.terms import Constraint
from .inference.appraisal import appraise
from .procedures import *
