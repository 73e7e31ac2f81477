"""The state of one study: which replications it has used, and which it wants next. It runs nothing itself."""

from __future__ import annotations

import itertools
import operator
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

from .._model.declaration.roster import Contender
from .._model.measures.outputs import CONVERTED, Outputs
from .defaults import Entry
from .evidence import Evidence, Replication, replication_of
from .options import Options

LEAST_ETA = 1e-6
COPIES = "the replications are copies of one another, so that more would tell nothing"


def entry_of(contender: Contender) -> Entry:
    valuation = contender.valuation
    # A family cannot see through a callable conversion.
    scale = 0.0 if valuation.key == CONVERTED else valuation.scale
    return Entry(contender.cost, contender.eta, contender.prior, scale, valuation.shift)


class Study:
    """Replications are used strictly in the order of their indices, and decisions wait for the whole batch.

    So the answer is the same however, and in whatever order, the replications were produced.
    """

    def __init__(self, contenders: Sequence[Contender], options: Options, seed: int, crn: bool) -> None:
        self.contenders, self.options, self.seed, self.crn = contenders, options, seed, crn
        self.baseline: int | None = None
        self.used: list[list[Replication]] = [[] for _ in contenders]
        self.ready: dict[tuple[int, int], Replication] = {}
        """Finished, and not used so far."""
        self.batch: list[tuple[int, int]] = []
        """The (alternative, index) of each replication of the current batch."""
        self.stop_reason: str | None = None
        self.replications = 0
        self.warnings: list[str] = []
        self.void = False
        """Whether replications are known to be copies, so that more would add nothing."""
        self.decisions = 0
        self._sign = options.sign
        self._target = [0] * len(contenders)
        self._batch_end = 0
        self._began: float | None = None

    def _open(self, extra: Mapping[int, int]) -> None:
        batch: list[tuple[int, int]] = []
        for i, n in extra.items():
            have = len(self.used[i])
            self._target[i] = have + n
            batch += zip(itertools.repeat(i), range(have, have + n))
        if len(extra) > 1:
            # Index by index, so that a broken alternative shows at once and an interrupted stage is even.
            batch.sort(key=operator.itemgetter(1))
        self.batch, self._batch_end = batch, self.replications + len(batch)

    def appraised(self, i: int, outputs: Outputs, seconds: float) -> Replication:
        """The replication with its value worked out. Raises Unusable if it has none."""
        return replication_of(self.contenders[i].valuation, self._sign, outputs, seconds)

    def wants(self, i: int, index: int) -> bool:
        return len(self.used[i]) <= index < self._target[i]

    def has(self, i: int, index: int) -> bool:
        return index < len(self.used[i]) or (i, index) in self.ready

    def offer(self, i: int, index: int, replication: Replication) -> None:
        """Use it now if it is next in line, and keep it for later if not."""
        if index == len(self.used[i]) < self._target[i]:
            self._use(i, replication)
            if self.ready:
                self._use_ready(i)
        else:
            self.ready[i, index] = replication

    def _use(self, i: int, replication: Replication) -> None:
        self.used[i].append(replication)
        self.replications += 1

    def _use_ready(self, i: int) -> None:
        used = self.used[i]
        while len(used) < self._target[i] and (i, len(used)) in self.ready:
            self._use(i, self.ready[i, len(used)])
            del self.ready[i, len(used) - 1]

    def finished(self) -> list[tuple[int, int, Replication]]:
        """Every replication at hand, used or not."""
        used = [
            (i, index, replication) for i, series in enumerate(self.used) for index, replication in enumerate(series)
        ]
        return used + [(i, index, replication) for (i, index), replication in self.ready.items()]

    def advance(self) -> bool:
        """Make one decision, if the batch is complete. False while replications are missing, and after the stop."""
        if self._began is None:
            self._began = time.monotonic()
        if self.replications < self._batch_end or self.stop_reason is not None:
            return False
        self._open(self._decide(time.monotonic() - self._began))
        self.decisions += 1
        if self.ready:
            for i in {i for i, _ in self.batch}:
                self._use_ready(i)
        return True

    def missing(self, requests: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        return (request for request in requests if not self.has(*request))

    def _decide(self, seconds: float) -> Mapping[int, int]:
        """The further replications of each. With none, it has set ``stop_reason``."""
        raise NotImplementedError

    def forecast(self, n: int) -> list[tuple[int, int]]:
        """About ``n`` replications that are likely to be wanted next. It never changes what is decided."""
        raise NotImplementedError

    def leader(self) -> str | None:
        """The name of the alternative now ahead, if one is."""
        raise NotImplementedError

    def evidence(self) -> Evidence:
        raise NotImplementedError
