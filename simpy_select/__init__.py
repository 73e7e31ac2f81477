"""Choose among a SimPy model's configurations with as little simulation as the decision is worth.

Only the names exported here and by ``allocation``, ``stopping``, ``lab`` and ``testing`` are public.
"""

import lazy_loader

# __init__.pyi lists the names. They load on first use, so that a worker, which needs only the models, starts sooner.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.2.0"
