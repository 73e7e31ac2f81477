"""Seeded studies under the published rules, and the public interface, in the form that data/released.json holds."""

import inspect

import attrs

import simpy_select as ss
from simpy_select import allocation, lab, stopping

ALLOCATIONS = [
    *(kind() for kind in (allocation.Equal, allocation.KG, allocation.KGStar, allocation.PDE, allocation.LL)),
    *(kind() for kind in (allocation.SequentialLL, allocation.ZeroOne, allocation.OCBA, allocation.OCBALL)),
    *(kind() for kind in (allocation.OEA, allocation.RateBalancing, allocation.TopTwo)),
    allocation.RateBalancing("empirical"),
]
STOPPINGS = [
    *(kind() for kind in (stopping.KG, stopping.KGStar, stopping.PDE, stopping.EOC)),
    *(stopping.PDE("fitted"), stopping.EOC("max"), stopping.AEOC(0.05), stopping.Chernoff(0.1)),
]
DELAY = {"discount_rate": 0.1, "eta": 2e4, "standard": 0}
POLICIES = [
    *({"allocation": rule, "stopping": stopping.Budget(150), "cost": 1e-3} for rule in ALLOCATIONS),
    *({"stopping": rule, "cost": 1e-3, "max_replications": 600} for rule in STOPPINGS),
    *({"procedure": kind(0.4)} for kind in (ss.KN, ss.KNPlusPlus, ss.Rinott)),
    {"procedure": ss.KN(0.4), "crn": True, "standard": 1.2},
    {"allocation": allocation.OCBA(), "stopping": stopping.Budget(150), "top": 2, "minimize": True},
    {"allocation": allocation.OCBA(), "stopping": stopping.Budget(150), "crn": True},
    {"allocation": allocation.LL(), "stopping": stopping.EOC(), "batch": 1, **DELAY},
    {"allocation": allocation.PDE(), "stopping": stopping.PDE(), **DELAY},
]


@ss.model(output="profit")
def design(streams, mean):
    profit = mean + streams[mean].normal() + 0.5 * streams["shared"].normal()
    return {"profit": profit, "wait": mean + streams["wait"].exponential(0.3)}


@ss.model
def shortage(streams, chance):
    return -100.0 * (streams[chance].random() < chance)


def outcome(result):
    return {"top": result.top, "counts": result.counts, "means": result.means}


def published():
    found = {}
    for seed, policy in enumerate(POLICIES):
        found[repr(policy)] = outcome(ss.Selector(design.grid(mean=[0.4, 1, 1.3, 1.1]), seed=seed, **policy).run())
        runs = lab.evaluate(lab.Normal([0.4, 1, 1.3], [1, 2, 0.5]), runs=3, seed=seed, **policy)
        found[f"lab {policy!r}"] = {"counts": runs.counts.tolist(), "chosen": runs.chosen.tolist()}
    for rule in STOPPINGS[1:3]:
        study = ss.Selector(shortage.grid(chance=[0.001, 0.02]), stopping=rule, cost=1e-3, seed=0)
        found[f"rare {rule!r}"] = outcome(study.run())
    return found


def _arguments(function):
    def default(parameter):
        return "required" if parameter.default is parameter.empty else repr(parameter.default).split(" at 0x")[0]

    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p)] for p in parameters if p.name != "self"]


def interface():
    """The arguments of every public function, class and method; None for an attribute."""
    # Users get these from the library and never make them.
    given = {"Knowledge", "Result", "Advice", "Evaluation", "Trajectory"}
    found = {}
    for module in (ss, allocation, stopping, lab, lab.loss, lab.risk, ss.testing):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            made = callable(value) and name not in given and not name.endswith(("Error", "Warning"))
            found[path] = _arguments(value) if made else None
            if inspect.isclass(value) and not issubclass(value, BaseException):
                for member in {*dir(value), *(attrs.fields_dict(value) if attrs.has(value) else ())}:
                    if not member.startswith("_"):
                        method = getattr(value, member, None)
                        found[f"{path}.{member}"] = _arguments(method) if inspect.isfunction(method) else None
    return dict(sorted(found.items()))
