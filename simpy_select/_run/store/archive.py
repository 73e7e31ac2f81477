"""What a study puts in its store, and what it may take out again."""

from __future__ import annotations

import contextlib
import json
import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ..._base.errors import StoreError, warn
from ..._model.declaration.parameters import plain
from ..._model.declaration.roster import Contender
from ..._model.measures.outputs import Outputs, Unusable, Valuation
from ..._stats.beliefs.terms import Constraint, Prior
from ..._stats.sensitivity import Marginal
from ..._study.aim import Replication
from ..._study.defaults import terms_of
from ..._study.evidence import Evidence
from ..._study.options import Options
from ..._study.search.findings import findings_from
from ..._study.study import Study, entry_of
from .database import Database
from .series import Catalog, Identity, Series

_CHECKPOINT_SECONDS = 0.5


_GENERATIONS_TRIED = 3

Stored = dict[int, tuple[Outputs, float]]
"""The outputs and seconds of a series' replications, by index."""


def _stored(database: Database, series: int) -> Stored:
    rows = database.read("SELECT number, outputs, seconds FROM replication WHERE series = ?", series)
    return {
        index: ({name: math.nan if value is None else value for name, value in json.loads(text).items()}, seconds)
        for index, text, seconds in rows
    }


@contextlib.contextmanager
def _intact(database: Database) -> Iterator[None]:
    try:
        with database.reading():
            yield
    except (ValueError, TypeError, KeyError, AttributeError, IndexError, Unusable) as error:
        raise StoreError(f"{database.name} is damaged: what it holds cannot be read ({error!r}).") from error


def stored_seed(database: Database) -> int | None:
    with _intact(database):
        return database.get("seed")


def began_plainly(database: Database) -> bool:
    """Whether it holds replications, and none with aligned draws."""
    with _intact(database):
        rows = database.read("SELECT conditions FROM series WHERE id IN (SELECT series FROM replication)")
        return bool(rows) and not any(json.loads(conditions).get("aligned") for (conditions,) in rows)


class Archive:
    """Gives a study every stored replication that is still valid for it, and stores each new one."""

    def __init__(
        self,
        database: Database,
        study: Study,
        identity_of: Callable[[int], Identity],
        stale: Callable[[Mapping[int, Stored]], str | None] | None,
    ) -> None:
        """``stale`` replays some of the replications, and says how one differs."""
        self._database, self._study, self._due = database, study, 0.0
        self._partial: dict[tuple[int, int], dict[str, Any]] = {}  # stored, but without an output now in use
        self._change: str | None = None
        # Nothing is written until all has been read, so that a damaged file stays as it was.
        with _intact(database):
            self._catalog = catalog = Catalog(database)
        if study.layout is not None:
            # The points of earlier runs are taken in now, so that replay can vouch for them.
            for point in filter(None, map(study.layout.named, catalog.names)):
                study.enroll(point)
        identities = {i: identity_of(i) for i in range(len(study.contenders))}
        generation, found, stored = self._verified(catalog, identities, stale)
        changed = [
            identity.name for i, identity in identities.items() if i not in found and catalog.has_changed(identity)
        ]
        if changed:
            others = f" and {len(changed) - 1} more" * (len(changed) > 1)
            self._change = (
                f"The source or parameters of {changed[0]}{others} have changed since {database.name} was written."
            )
        self._warnings = defaultdict(list, {i: series.warnings for i, series in found.items()})
        earlier = study.finished()
        for i, rows in stored.items():
            self._offer(study, i, rows)
        with database.together():
            database.put("seed", study.seed)
            self._series = [catalog.enter(identity, generation, found.get(i)) for i, identity in identities.items()]
            for entry in earlier:  # made before this store was named
                self.keep(*entry)
            self._describe(study.evidence())
            self.checkpoint(study)
        database.flush()
        study.on_enrolling = lambda i: self._series.append(catalog.enter(identity_of(i), generation, None))

    def _describe(self, evidence: Evidence) -> None:
        numbers = {contender.name: n for contender, n in zip(self._study.contenders, self._series, strict=False)}
        self._catalog.save()
        self._database.put("decision", _decision(self._study.options, evidence, numbers))

    def close(self) -> None:
        self._study.on_enrolling = lambda i: None
        self.checkpoint(self._study, now=True)

    @property
    def warnings(self) -> list[str]:
        return [warning for found in self._warnings.values() for warning in found]

    def _verified(
        self,
        catalog: Catalog,
        identities: Mapping[int, Identity],
        stale: Callable[[Mapping[int, Stored]], str | None] | None,
    ) -> tuple[int, dict[int, Series], dict[int, Stored]]:
        """The latest generation that replay confirms, or a new one. What changed one series may have changed any."""
        difference = None
        for generation, found in list(catalog.candidates(identities, stale is not None).items())[:_GENERATIONS_TRIED]:
            with _intact(self._database):
                stored = {i: _stored(self._database, series.id) for i, series in found.items()}
            if stale is None or (mismatch := stale(stored)) is None:
                return generation, found, stored
            difference = difference or mismatch
        if difference is None:
            return 0, {}, {}
        self._change = (
            f"The model's outputs have changed since {self._database.name} was written. {difference} The likely causes "
            "are its code or settings, a data file, an upgraded package, or a loop over a set of texts."
        )
        return catalog.generations, {}, {}

    def _offer(self, study: Study, i: int, rows: Stored) -> None:
        for index, (outputs, seconds) in rows.items():
            try:
                if not study.has(i, index):
                    study.offer(i, index, study.appraised(i, outputs, seconds))
            except Unusable:
                self._partial[i, index] = plain(outputs)

    def warn_of_changes(self) -> None:
        if self._change is not None:
            warn(f"{self._change} The old replications stay in the file, unused, and new ones are run.")

    def keep(self, i: int, index: int, replication: Replication) -> None:
        # One that was run again for a new output keeps its old outputs, and its first time.
        self._database.write(
            "INSERT INTO replication VALUES (?, ?, ?, ?) "
            "ON CONFLICT (series, number) DO UPDATE SET outputs = excluded.outputs",
            self._series[i],
            index,
            json.dumps(self._partial.pop((i, index), {}) | plain(replication.outputs)),
            replication.seconds,
        )

    def note(self, i: int, warning: str) -> None:
        if warning not in self._warnings[i]:
            self._warnings[i].append(warning)
        self._database.write(
            "UPDATE series SET warnings = ? WHERE id = ?", json.dumps(self._warnings[i]), self._series[i]
        )

    def checkpoint(self, study: Study, *, now: bool = False) -> None:
        """Store how far the study is. For a large one that is slow, so it is done less often."""
        started = time.monotonic()
        if now or started >= self._due:
            evidence = study.evidence()
            with self._database.together():
                if evidence.search is not None:
                    self._describe(evidence)
                self._database.put("progress", _progress(evidence))
            self._due = time.monotonic() + max(_CHECKPOINT_SECONDS, 50 * (time.monotonic() - started))


def _decision(options: Options, evidence: Evidence, series: Mapping[str, int]) -> dict[str, Any]:
    aim = evidence.aim.stored()
    alternatives = [
        {
            "series": series[contender.name],
            "name": contender.name,
            "params": contender.params,
            "value": attrs.asdict(contender.valuation),
            "notes": contender.notes,
            "cost": contender.cost,
            "eta": contender.eta,
            "prior": contender.prior and attrs.asdict(contender.prior),
        }
        for contender in evidence.contenders
    ]
    return plain(
        {
            "alternatives": alternatives,
            "constraints": aim.pop("constraints"),
            "options": aim | {"discount_rate": options.discount_rate, "confidence": options.confidence},
            "tolerance": evidence.tolerance,
            "baseline": evidence.baseline,
            "inputs": [marginal._asdict() for marginal in evidence.inputs],
            "labels": evidence.labels,
            "crn": evidence.crn,
            "variance_reduction": evidence.variance_reduction,
            "paired": evidence.terms.paired,
            "rules": evidence.rules,
        }
    )


def _progress(evidence: Evidence) -> dict[str, Any]:
    return {
        "counts": [len(used) for used in evidence.used],
        "eta": evidence.terms.eta.tolist(),
        "stop_reason": evidence.stop_reason,
        "capped": evidence.capped,
        "search": evidence.search and plain(attrs.asdict(evidence.search)),
        "void": evidence.void,
        "promised": evidence.promised,
        "survivors": evidence.survivors,
        "snapshots": [counts.tolist() for counts in evidence.snapshots],
        "warnings": evidence.warnings,
    }


def read_evidence(path: str | os.PathLike[str]) -> Evidence:
    """The last study run in a store, without its models. An unfinished one is read as far as it has got."""
    with Database(path, write=False) as database, _intact(database):
        decision, progress = database.get("decision"), database.get("progress")
        if decision is None or progress is None:
            raise StoreError(f"{database.name} holds no study yet.")
        options = Options(**decision["options"], constraints=[Constraint(**c) for c in decision["constraints"]])
        contenders, used = [], []
        for entry, count in zip(decision["alternatives"], progress["counts"], strict=True):
            stored = entry["value"] | {key: tuple(entry["value"].get(key, ())) for key in ("constrained", "objectives")}
            valuation = Valuation(**stored)
            prior = entry["prior"] and Prior(**entry["prior"])
            notes = tuple(entry.get("notes", ()))
            contenders.append(
                Contender(entry["name"], entry["params"], valuation, entry["cost"], entry["eta"], prior, notes)
            )
            rows = _stored(database, entry["series"])
            used.append([options.aim.appraised(valuation, *rows[index]) for index in range(count)])
            while progress["stop_reason"] is None and len(used[-1]) in rows:
                try:
                    used[-1].append(options.aim.appraised(valuation, *rows[len(used[-1])]))
                except Unusable:
                    break
        terms = terms_of(options, [entry_of(contender) for contender in contenders], decision["paired"])
        return Evidence(
            contenders=contenders,
            used=used,
            terms=attrs.evolve(terms, eta=np.array(progress["eta"])),
            aim=options.aim,
            seed=database.get("seed"),
            baseline=decision.get("baseline"),
            search=progress.get("search") and findings_from(progress["search"]),
            variance_reduction=decision.get("variance_reduction", False),
            inputs=[Marginal(**each) for each in decision.get("inputs", ())],
            labels=decision.get("labels", {}),
            void=progress.get("void", False),
            promised=progress.get("promised"),
            snapshots=[np.array(counts) for counts in progress["snapshots"]],
            **{key: decision[key] for key in ("tolerance", "crn", "rules")},
            **{key: progress[key] for key in ("stop_reason", "capped", "survivors", "warnings")},
        )
