"""From a study's options to the terms of a search: its price, its limits, and what does not apply to one."""

from __future__ import annotations

import math
from collections.abc import Callable

from .. import stopping as stoppings
from .._base import checks
from .._base.errors import InputError
from .._stats.beliefs.terms import Promise
from .._stats.surface.lattice import Lattice, Point
from ..stopping.base import AllOf, AnyOf, Stopping, leaves
from .defaults import LEAST_CAP, Entry
from .options import Options
from .search.record import Goal
from .search.searcher import Searcher


def _joins_with_and(rule: Stopping | None) -> bool:
    return isinstance(rule, AllOf) or (isinstance(rule, AnyOf) and any(map(_joins_with_and, (rule.first, rule.second))))


def _refuse(options: Options, entry: Entry, rules: list[Stopping], known: bool) -> None:
    foreign = [rule for rule in rules if type(rule) not in (stoppings.Budget, stoppings.Confidence, stoppings.Paired)]
    clashes = {
        "allocation": options.allocation is not None,
        "procedure": options.procedure is not None,
        f"top={options.top}": options.top > 1,
        "first_stage": options.first_stage is not None,
        "crn=False": options.crn is False,
        "a prior": entry.prior is not None and not known,
        "stopping rules joined by &": _joins_with_and(options.stopping),
        f"the stop {foreign[:1] and type(foreign[0]).__name__}": bool(foreign),
    }
    for option, given in clashes.items():
        if given:
            raise InputError(
                f"A space is searched by rules of its own, so {option} does not apply. It stops by cost, Budget or "
                "Confidence. To run every point, use .grid(...)."
            )


class SearchPlan:
    def __init__(
        self, options: Options, entry: Entry, lattice: Lattice, known: Callable[[Point], float] | None, seed: int
    ) -> None:
        rules = [] if options.stopping is None else list(leaves(options.stopping))
        _refuse(options, entry, rules, known is not None)
        self.options, self.cost, self.eta = options, entry.cost, entry.eta
        priced = bool(entry.cost or (options.discount_rate and entry.eta != 0))
        self._budgets = [rule for rule in rules if isinstance(rule, stoppings.Budget)]
        self._economic = any(isinstance(rule, stoppings.Paired) for rule in rules) or (priced and not rules)
        if (self._economic and not priced) or (any(rule.cost for rule in self._budgets) and not entry.cost):
            raise InputError("This stop weighs the price of a replication, and there is none. Give a cost.")
        asked = next((Promise(r.level, r.tolerance) for r in rules if isinstance(r, stoppings.Confidence)), None)
        self._promise = asked or (None if rules or priced else Promise(options.confidence, options.tolerance))
        goal = Goal(
            standard=-math.inf if options.standard is None else options.sign * options.standard,
            constraints=options.constraints,
            known=known,
            confidence=options.confidence,
            tolerance=options.tolerance if asked is None or options.tolerance is not None else asked.tolerance,
            batch=options.batch or 1,
        )
        self.searcher, self.cap = Searcher(lattice, goal, seed), options.max_replications or LEAST_CAP
        self.capped = False
        self.stop_reason: str | None = None

    def _limit(self, seconds: float) -> tuple[float, str]:
        """The most replications in all, and the words for reaching that."""
        limits = [
            (float(self.cap), f"it hit the cap of {self.cap:,} replications (max_replications) before its rule was met")
        ]
        for rule in self._budgets:
            if rule.replications is not None:
                limits.insert(0, (rule.replications, f"the budget of {rule.replications:,.0f} replications was used"))
            if rule.cost is not None:
                limits.insert(
                    0,
                    (
                        math.floor(rule.cost / self.cost + 1e-9),
                        f"the budget of {rule.cost:,.10g} in sampling cost was used",
                    ),
                )
            if rule.seconds is not None and seconds >= rule.seconds and self.searcher.record.replications:
                limits.insert(0, (0, f"the budget of {rule.seconds:,g} seconds was used"))
        return min(limits, key=lambda limit: limit[0])

    def _price(self) -> float:
        """Of a replication with its delay, which costs only where there is a gain to put off."""
        record, goal = self.searcher.record, self.searcher.goal
        if not self.options.discount_rate or not record.replications:
            return self.cost
        status_quo = min(goal.standard, 0.0) if goal.standard > -math.inf else 0.0
        value = max(record.series[0][record.counts.argmax()].mean(), goal.standard)
        return self.cost + self.options.discount_rate * (self.eta or 0) / checks.SECONDS_PER_YEAR * max(
            value - status_quo, 0
        )

    def step(self, seconds: float, reserved: int = 0) -> dict[Point, int]:
        """``reserved`` replications of the limit are kept for the caller."""
        most, words = self._limit(seconds)
        price = self._price() if self._economic else 0.0
        level = (
            self._promise.level if self._promise else self.options.confidence if self._economic and not price else None
        )
        batch = self.searcher.step(price or None, level, most - reserved - self.searcher.record.replications)
        if not batch:
            self.stop_reason = self.searcher.stop_reason or words
            self.capped = self.searcher.stop_reason is None and "max_replications" in words
        return batch

    def room(self) -> float:
        return self._limit(-math.inf)[0] - self.searcher.record.replications
