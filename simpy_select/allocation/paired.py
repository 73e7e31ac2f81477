from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.feasibility import feasibility
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.pairwise import Pairing, balance, pairwise, standing, tolerance_of
from .._stats.beliefs.pooling import fixed_values
from .._stats.beliefs.terms import Promise
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import best_lookahead, effective_cost, log_knowledge_gradient
from .._stats.economics.sequential_test import (
    error_probability,
    feasibility_settled,
    log_feasibility_error,
    log_ranking_error,
    unconfirmed,
    untried,
)
from .._stats.economics.stopping_problems import comparison_cost, stopping_problems, worth_pursuing
from .._stats.numerics.arrays import (
    Array,
    apportion,
    fill,
    ladder,
    largest,
    level,
    mask_of,
    pick,
    ranks,
    relative,
    total,
)
from .base import Allocation
from .knowledge_gradient import KGStar
from .pde import PDE

# Untried alternatives are tried in order of value, one at a time until this many have been, and so on.
_TRIED_PER_NEW = 50


@frozen
class Paired(Allocation):
    """The default: compare the current choice with each rival, paired by common random numbers.

    With a price they are ranked as by PDE. Toward a confidence level, by the error probability that a replication
    removes; differences within ``tolerance`` are then not pursued, and ``None`` is the default tolerance. Otherwise,
    as by KG*.
    """

    _traits = Traits(pairs=True, handles_top=True, handles_constraints=True)

    tolerance: float | None = field(default=0.0, validator=checks.field_is(checks.non_negative, or_none=True))

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        return apportion(_wanted(self, knowledge_of(beliefs), n, rng), n)

    def needs(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array | None:
        # A subclass that splits batches in its own way is asked for those.
        return _wanted(self, knowledge_of(beliefs), n, rng) if type(self).allocate is Paired.allocate else None


def _wanted(rule: Paired, knowledge: Knowledge, n: Array, rng: np.random.Generator) -> Array:
    """What each should run for up to ``n`` steps of the comparisons."""
    terms = knowledge.terms
    priced = rule.tolerance == 0 and (terms.has_costs or terms.discounted)
    promise = terms.promise or Promise(terms.confidence, rule.tolerance)
    if not priced and (terms.promise or rule.tolerance != 0 or terms.constraints):
        return _toward_confidence(knowledge, promise, n, True)
    if terms.all_known and terms.plain_goal:
        return (PDE() if priced else KGStar()).allocate(Beliefs(knowledge), n, rng)
    extra = _for_value(knowledge, n, priced)
    if terms.constraints:
        idle = ~largest(worth_pursuing(knowledge)) & ~feasibility_settled(knowledge)[..., None]
        idle |= largest(untried(knowledge))
        if idle.any():
            extra = np.where(idle, _toward_confidence(knowledge, Promise(terms.confidence, None), n, False), extra)
    if priced and (terms.promise or not terms.has_costs):
        # While waiting is free a problem hardly ever closes, so value is no guide.
        idle = knowledge.waiting_is_free
        if terms.promise:
            idle = idle | ~largest(worth_pursuing(knowledge))
        if idle.any():
            extra = np.where(idle, _toward_confidence(knowledge, promise, n, True), extra)
    return extra


def _spend(scores: Array, steps: Array, done: Array, n: Array) -> Array:
    """Up to ``n`` steps, on the best finite scores. Nothing more than doubles before it is looked at again."""
    scores = np.where(steps < done, scores, -np.inf)
    useful = total((np.isfinite(np.minimum.accumulate(scores)) * np.maximum(steps, 1)).sum(0))
    return fill(scores, steps, np.clip(useful, 1, n))


def _for_value(knowledge: Knowledge, n: Array, priced: bool) -> Array:
    found, steps = stopping_problems(knowledge), ladder(n)
    scores, any_open = np.array(-np.inf), np.zeros(1, bool)
    if priced:
        # While a problem is open, the deepest inside its boundary goes first, and the closed ones wait.
        is_open = worth_pursuing(knowledge)
        depth, any_open = found.width(steps) - found.gap, largest(is_open)
        scores = np.where(is_open & ((depth > 0) | (8 * steps <= found.n)), depth, -np.inf)
    if not any_open.all():
        weight = found.weight + steps
        ahead = best_lookahead(found.gap, found.variance, weight)
        value = log_knowledge_gradient(found.gap, found.variance, weight, None, ahead) - np.log(found.cost)
        value = np.where(found.misleading > 0, largest(value) + 1 / (1 + steps), value)
        scores = np.where(any_open | ~(found.pairing.active & standing(knowledge).eligible), scores, value)
    worth = np.log(np.maximum(found.loss, 1e-300) / found.n)
    return _replications(knowledge, found.pairing, worth, _spend(scores, steps, found.n, n))


def _toward_confidence(knowledge: Knowledge, promise: Promise, n: Array, with_ranks: bool) -> Array:
    """Serve the tests by how fast their error probability falls for the money; then confirm the choice."""
    k, now, comparison, steps = knowledge.k, standing(knowledge), pairwise(knowledge, True), ladder(n)
    line, belief, fixed = comparison.pairing, comparison.belief, fixed_values(knowledge)

    def shed(log_error: Array, evidence: Array, count: Array, cost: Array) -> Array:
        rate = (1 + evidence) / count
        return log_error - steps * rate + np.log((1 + evidence) / ((count + steps) * cost))

    margin = np.maximum(comparison.gap + tolerance_of(knowledge, promise.tolerance), 0)
    ranking_error = log_ranking_error(knowledge, comparison, promise.tolerance)
    scores = shed(
        ranking_error, np.minimum(belief.error.surprise(margin), 50), belief.n, comparison_cost(knowledge, line)
    )
    # A newcomer that is ahead of the reference comes first: until it has proved itself, nothing else may matter.
    newcomer = (comparison.gap < 0) & now.eligible & ~fixed
    scores = np.where(newcomer, 1e3 - np.log(belief.n + steps), scores)
    settled = fixed & (pick(fixed, line.partner) | ~line.has_partner)
    scores = np.where(line.active & ~settled & (with_ranks | ~now.eligible), scores, -np.inf)
    if not knowledge.terms.constraints:
        extra = _replications(knowledge, line, scores[0], _spend(scores, steps, belief.n, n))
    else:
        own, spoils = feasibility(knowledge).log_error, log_feasibility_error(knowledge, promise.tolerance)
        verdicts = shed(spoils, np.minimum(-own, 50), knowledge.weight, effective_cost(knowledge))
        # One that looks infeasible is dismissed by either route, so it takes the one that is further along.
        by_rank = line.active & (ranking_error < own)
        scores = np.where(now.eligible | by_rank, scores, -np.inf)
        verdicts = np.where((knowledge.count > 0) & (now.chosen | ~by_rank), verdicts, -np.inf)
        done = np.concatenate((belief.n, knowledge.weight), -1)
        both = _spend(np.concatenate((scores, verdicts), -1), steps, done, n)
        extra = np.maximum(_replications(knowledge, line, scores[0], both[..., :k]), both[..., k:])

    missing = unconfirmed(knowledge, promise.level, with_ranks=with_ranks)
    if not missing.any():
        return extra
    due = (error_probability(knowledge, promise.tolerance, with_ranks=with_ranks) <= 1 - promise.level)[..., None]
    # A study that must confirm its choice does that first where no value is in doubt. One with a budget may not get to.
    must_confirm = knowledge.terms.promise is not None or not with_ranks
    due = (due | (fixed.all(-1, keepdims=True) & must_confirm)) & (total(missing) > 0)
    extra = np.where(due, level(missing, np.clip(total(missing), 1, 2 * n)), extra)
    new = untried(knowledge)
    first = ranks(np.where(new, now.estimate, -np.inf)) <= total(knowledge.count > 0) // _TRIED_PER_NEW
    return np.where(largest(new), (new & first) * missing.clip(0, 2), extra)


def _replications(knowledge: Knowledge, line: Pairing, scores: Array, steps: Array) -> Array:
    """What each alternative must run for ``steps`` of each comparison. ``scores`` are the logs of their worth."""
    weight, paired = knowledge.weight, knowledge.terms.paired
    worth, cost = relative(np.maximum(scores, -1e300)), np.broadcast_to(effective_cost(knowledge), weight.shape)
    ratio = balance(knowledge, line.partner) * np.sqrt(cost / pick(cost, line.partner))
    extra = np.where(line.has_partner, 0.0, steps)
    for side in (~line.chosen, line.chosen) if knowledge.terms.top > 1 else (~line.chosen,):
        partner = pick(np.broadcast_to(line.partner, side.shape), side.argmax(-1, keepdims=True))
        own, ahead = steps * (side & line.has_partner), pick(weight, partner)
        # The partner serves all its comparisons at once, so it is due their root sum of squares, as in OCBA.
        due = np.sqrt(total((ratio * (weight + own / 2)) ** 2 * worth * (side & line.has_partner)))
        needs = np.clip(due - ahead, 0, np.minimum(total(own), ahead))
        own = own * (1 - needs / np.maximum(total(own), 1))
        if paired:
            # Only a replication that both have run counts in full.
            target = np.minimum(weight, ahead) + own
            needs = np.maximum(needs, largest((target - ahead) * (own > 0)))
            own = np.maximum(target - weight, 0)
        # The partner's share is rounded up first, so that it never falls behind its rivals.
        extra = np.maximum(np.maximum(extra, own), mask_of(partner, knowledge.k) * needs * (1 + 1e-9))
    return extra
