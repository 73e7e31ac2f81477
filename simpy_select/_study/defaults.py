"""From a study's options to its policy: the defaults, and the combinations that are refused."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from .. import allocation as allocations
from .. import stopping as stoppings
from .._base.errors import InputError
from .._stats.beliefs.tally import Tally
from .._stats.beliefs.terms import Prior, Promise, Terms
from .._stats.beliefs.traits import traits_of
from .._stats.numerics.arrays import Array
from ..allocation import Allocation
from ..allocation.precision import TowardPrecision
from ..stopping import Stopping, budget
from ..stopping.base import leaves, replacing
from ..stopping.safeguards import NothingToCompare, UnlessBlind, UnlessWaitingIsFree
from .options import Options
from .policy import Policy

LEAST_FIRST_STAGE = 2  # the default rules know how little that says, and ask for more where it is worth having
FIRST_STAGE = 5  # for the default allocation with a stop that does not
PUBLISHED_FIRST_STAGE = 10  # these rules take a sample variance at its word, so they need a better one
LEAST_CAP = 100_000
CAP_PER_ALTERNATIVE = 200


@frozen
class Entry:
    """What a policy needs to know of one alternative, in the user's own sign."""

    cost: float = 0.0
    eta: float | None = 0.0  # None: to be measured
    prior: Prior | None = None
    scale: float = 1.0  # value = shift + scale × raw output
    shift: float = 0.0


def _is_ours(rule: object) -> bool:
    return type(rule).__module__.startswith(f"{__name__.partition('.')[0]}.")


def _tolerance_of(stopping: Stopping, otherwise: float | None) -> float | None:
    return next((rule.tolerance for rule in leaves(stopping) if isinstance(rule, stoppings.Confidence)), otherwise)


def _promise(stopping: Stopping, options: Options, terms: Terms) -> Promise | None:
    """What the study may come to stop on: a Confidence rule, or the one that stands in while waiting is free."""
    for rule in leaves(stopping):
        if isinstance(rule, stoppings.Confidence):
            return Promise(rule.level, rule.tolerance)
    free = not terms.has_costs and any(traits_of(rule).needs_price for rule in leaves(stopping))
    return Promise(options.confidence, options.tolerance) if free else None


def _default_allocation(stopping: Stopping) -> Allocation:
    for rule in leaves(stopping):
        if isinstance(rule, stoppings.Precision):
            return TowardPrecision(rule)
        if isinstance(rule, stoppings.AEOC | stoppings.Chernoff):
            return allocations.RateBalancing(rule.family)
        if traits_of(rule).needs_price and not traits_of(rule).pairs:
            return allocations.KGStar()
    priced = any(traits_of(rule).needs_price for rule in leaves(stopping))
    return allocations.Paired(0.0 if priced else _tolerance_of(stopping, 0.0))


def terms_of(options: Options, entries: Sequence[Entry], paired: bool) -> Terms:
    sign = options.aim.sign
    flat = Prior(0, 0)
    priors = [entry.prior or flat for entry in entries]
    return Terms(
        cost=np.array([entry.cost for entry in entries], float),
        eta=np.array([entry.eta or 0 for entry in entries], float),
        prior_mean=sign * np.array([prior.mean for prior in priors], float),
        prior_weight=np.array([prior.weight for prior in priors], float),
        known_variance=np.array([math.nan if prior.sd is None else prior.sd**2 for prior in priors], float),
        output_scale=sign * np.array([entry.scale for entry in entries], float),
        output_shift=sign * np.array([entry.shift for entry in entries], float),
        standard=options.aim.floor,
        discount_rate=options.discount_rate,
        confidence=options.confidence,
        top=options.top,
        constraints=options.constraints,
        paired=paired,
    )


def _refuse_with_procedure(options: Options, entries: Sequence[Entry]) -> None:
    assert options.procedure is not None
    name, traits = type(options.procedure).__name__, traits_of(options.procedure)
    clashes = {
        "allocation": options.allocation is not None,
        "stopping": options.stopping is not None,
        "constraints": bool(options.constraints),
        "top": options.top > 1,
        "priors": any(entry.prior for entry in entries),
        "crn=True": bool(options.crn) and not traits.pairs,
    }
    for option, given in clashes.items():
        if given:
            raise InputError(f"{name}'s guarantee does not allow for {option}. Leave out either that or procedure.")
    if len(entries) > traits.most_alternatives:
        raise InputError(f"{name} takes up to {traits.most_alternatives:,} alternatives. Use Rinott.")


def _refuse_misfits(options: Options, terms: Terms, allocation: Allocation, stopping: Stopping, priced: bool) -> None:
    rules: list[Allocation | Stopping] = [allocation, *leaves(stopping)]
    for rule in rules:
        name = type(rule).__name__
        if traits_of(rule).needs_price and not priced:
            raise InputError(
                f"{name} weighs the gain from a replication against its price, and there is none. Give a cost per "
                "replication or a discount_rate (with an eta above 0), or use a rule such as Confidence or Budget."
            )
        if traits_of(rule).needs_objectives:
            raise InputError(f"{name} finds a front, and so needs two or more objectives.")
        if isinstance(rule, stoppings.Budget) and rule.cost is not None and not terms.has_costs:
            raise InputError(
                "Budget(cost=...) needs a cost per replication. Give one, or use Budget(replications=...)."
            )
        if terms.plain_goal or not _is_ours(rule):
            continue
        if not (traits_of(rule).handles_constraints if options.constraints else traits_of(rule).handles_top):
            goal = "constraints" if options.constraints else f"top={options.top}"
            raise InputError(f"{name} looks for the one best mean and knows nothing of {goal}. Use the default rules.")


def _first_stage(
    options: Options, terms: Terms, size: int, needed: int, stopping: Stopping, cap: int, adaptive: bool
) -> Array:
    """``size`` where the variance is unknown, and ``needed`` elsewhere. A default shrinks to fit a budget."""
    room = min(cap, float(budget.room(stopping, Tally(terms).knowledge(-math.inf))))
    least = 2 if terms.rivals else 1
    for n in [size] if options.first_stage else range(size, least - 1, -1):
        stage = np.where(terms.known, np.maximum(min(needed, n), terms.prior_weight == 0), n).astype(np.int64)
        if adaptive and not options.first_stage and terms.constraints:
            stage[terms.exact] = 0  # they are tried in order of value, as far as need be
        if stage.sum() <= room:
            return stage
    raise InputError(
        f"The first stage alone takes {stage.sum():,} replications of {terms.k:,} alternatives, and the budget or "
        f"max_replications allows {room:,.0f}. Raise that limit{', or lower first_stage' if n > least else ''}."
    )


def _safeguarded(stopping: Stopping, options: Options, terms: Terms) -> Stopping:
    # Against a standard, the papers let free waiting run to a deadline. A user who names one gets that.
    limited = options.max_replications or any(isinstance(rule, stoppings.Budget) for rule in leaves(stopping))
    as_published = terms.has_standard and options.stopping is not None and limited
    fallback = stoppings.Confidence(options.confidence, options.tolerance)

    def guard(rule: Stopping) -> Stopping:
        if not _is_ours(rule) or isinstance(rule, stoppings.Budget | stoppings.Precision):
            return rule
        free = traits_of(rule).needs_price and not terms.has_costs and not as_published
        return UnlessBlind(UnlessWaitingIsFree(rule, fallback) if free else rule)

    return replacing(stopping, guard)


def plan(options: Options, entries: Sequence[Entry]) -> Policy:
    k = len(entries)
    if options.top > k:
        raise InputError(f"top={options.top} asks for more than the {k} alternatives that there are.")
    if options.variance_reduction and options.procedure is not None:
        raise InputError("A procedure's guarantee does not allow for variance_reduction. Leave out one of the two.")
    if options.procedure is not None:
        _refuse_with_procedure(options, entries)
    measuring = options.discount_rate > 0 and any(entry.eta is None for entry in entries)
    priced = measuring or any(entry.cost or (options.discount_rate and entry.eta) for entry in entries)

    stopping = options.stopping
    if stopping is None:
        stopping = stoppings.Paired() if priced else stoppings.Confidence(options.confidence, options.tolerance)
    allocation = options.allocation or (allocations.Equal() if options.procedure else _default_allocation(stopping))
    # A prior speaks of one alternative alone, and says nothing of how two move together.
    terms = terms_of(options, entries, paired=False)
    has_priors = any(entry.prior for entry, exact in zip(entries, terms.exact, strict=True) if not exact)
    crn = traits_of(allocation).pairs and not has_priors if options.crn is None else options.crn
    terms = evolve(
        terms, paired=crn and not has_priors and not terms.exact.any(), promise=_promise(stopping, options, terms)
    )
    _refuse_misfits(options, terms, allocation, stopping, priced)

    rules = [allocation, *leaves(stopping)]
    families = frozenset(getattr(rule, "family", "normal") for rule in rules if _is_ours(rule))
    if families - {"normal", "empirical"} and not terms.output_scale.all():
        raise InputError(
            "A family describes the raw output, which NPV(scale=0) or a callable npv hides. Use 'empirical'."
        )
    tolerance = options.tolerance
    if tolerance is None:
        tolerance = options.procedure.delta if options.procedure else _tolerance_of(stopping, None)
    measures = any(traits_of(rule).measures for rule in rules)
    if options.top == k and options.standard is None and not options.constraints and not measures:
        allocation = allocations.Equal()
        stopping = next((rule for rule in leaves(stopping) if isinstance(rule, stoppings.Budget)), NothingToCompare())
    else:
        stopping = _safeguarded(stopping, options, terms)

    adaptive = traits_of(allocation).pairs and all(
        traits_of(rule).pairs or isinstance(rule, stoppings.Budget) for rule in rules
    )
    adaptive = adaptive and not measures
    size = options.first_stage or (
        LEAST_FIRST_STAGE
        if adaptive
        else FIRST_STAGE
        if traits_of(allocation).pairs and not measures
        else PUBLISHED_FIRST_STAGE
    )
    needed = size if options.constraints or measures or "empirical" in families else int(measuring)
    cap = options.max_replications or max(LEAST_CAP, k * max(CAP_PER_ALTERNATIVE, 2 * size))
    first_stage = _first_stage(options, terms, size, needed, stopping, cap, adaptive)
    own_rules = not all(map(_is_ours, rules))
    # A user's rule may call on ours.
    pools = options.procedure is None and (
        own_rules or terms.promise is not None or any(traits_of(rule).pairs for rule in rules)
    )
    return Policy(options, terms, allocation, stopping, first_stage, cap, crn, tolerance, families, pools, own_rules)
