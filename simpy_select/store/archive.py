"""What a study puts in its store, and what it may take out again."""

from __future__ import annotations

import contextlib
import json
import math
import os
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ..beliefs.prior import Prior
from ..beliefs.terms import Constraint
from ..errors import StoreError, warn
from ..models.fingerprint import Anatomy
from ..models.job import Job
from ..models.outputs import Outputs, Unusable, Valuation
from ..models.parameters import plain
from ..models.roster import Contender
from ..study.defaults import terms_of
from ..study.evidence import Evidence, Replication, replication_of
from ..study.options import Options
from ..study.state import Study, entry_of
from .database import Database

_CHECKPOINT_SECONDS = 0.5


def model_digests(jobs: Mapping[int, Job]) -> dict[int, str]:
    """For each job, a digest of its code and parameters."""
    code: dict[tuple[int, ...], str] = {}
    digests = {}
    for i, job in jobs.items():
        parts = job.function, job.reader.output if callable(job.reader.output) else None, job.reader.npv
        key = tuple(map(id, parts))
        if key not in code:
            code[key] = Anatomy(*parts).digest
        digests[i] = Anatomy(
            code[key], sorted(job.params.items()), None if job.until is None else float(job.until)
        ).digest
    return digests


def _stored(database: Database, series: int) -> Iterator[tuple[int, Outputs, float]]:
    for index, text, seconds in database.read(
        "SELECT number, outputs, seconds FROM replication WHERE series = ?", series
    ):
        yield index, {name: math.nan if value is None else value for name, value in json.loads(text).items()}, seconds


@contextlib.contextmanager
def _intact(database: Database) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError, IndexError, Unusable) as error:
        raise StoreError(f"{database.name} is damaged: what it holds cannot be read ({error!r}).") from error


def stored_seed(database: Database) -> int | None:
    with _intact(database):
        return database.get("seed")


class Archive:
    """Gives a study every stored replication that is still valid for it, and stores each new one."""

    def __init__(self, database: Database, study: Study, jobs: Mapping[int, Job], digests: Mapping[int, str]) -> None:
        self._database, self._due = database, 0.0
        self._series: list[int] = []
        self._warnings: dict[int, list[str]] = defaultdict(list)
        self._changed: list[str] = []  # alternatives whose stored replications are all of another model
        self._partial: dict[tuple[int, int], dict[str, Any]] = {}  # stored, but without an output now in use
        earlier = study.finished()
        # Nothing is written until all has been read, so that a damaged file stays as it was.
        with _intact(database):
            new_series = self._match(study, jobs, digests)
            self._load(study)
        database.put("seed", study.seed)
        for row in new_series:
            database.write("INSERT INTO series VALUES (?, ?, ?, ?, ?, '[]')", *row)
        for entry in earlier:  # made before this store was named
            self.keep(*entry)
        database.put("decision", _decision(study, self._series))
        self.checkpoint(study)
        database.flush()

    @property
    def warnings(self) -> list[str]:
        return [warning for found in self._warnings.values() for warning in found]

    def _match(self, study: Study, jobs: Mapping[int, Job], digests: Mapping[int, str]) -> list[tuple[Any, ...]]:
        """Find each alternative's series, and return the rows of those that are new."""
        new_series = []
        rows = self._database.read("SELECT name, model, conditions, id, warnings FROM series")
        known = {tuple(row[:3]): row[3:] for row in rows}
        names, models = {row[0] for row in rows}, {tuple(row[:2]) for row in rows}
        last = max((row[3] for row in rows), default=0)
        for i, contender in enumerate(study.contenders):
            name = contender.name.encode(errors="backslashreplace").decode()
            identity = name, digests[i], json.dumps({"crn": study.policy.crn, "ledger_rate": jobs[i].ledger_rate})
            if identity in known:
                series, self._warnings[i] = known[identity][0], json.loads(known[identity][1])
            else:
                series = last = last + 1
                new_series.append((series, *identity, json.dumps(plain(contender.params))))
                if name in names and identity[:2] not in models:
                    self._changed.append(contender.name)
            self._series.append(series)
        return new_series

    def _load(self, study: Study) -> None:
        for i, series in enumerate(self._series):
            for index, outputs, seconds in _stored(self._database, series):
                try:
                    if not study.has(i, index):
                        study.offer(i, index, study.appraised(i, outputs, seconds))
                except Unusable:
                    self._partial[i, index] = plain(outputs)

    def warn_of_changes(self) -> None:
        if self._changed:
            others = f" and {len(self._changed) - 1} more" if len(self._changed) > 1 else ""
            warn(
                f"The source or parameters of {self._changed[0]}{others} have changed since {self._database.name} was "
                "written. The old replications stay in the file, unused, and new ones are run."
            )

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
        self._warnings[i].append(warning)
        self._database.write(
            "UPDATE series SET warnings = ? WHERE id = ?", json.dumps(self._warnings[i]), self._series[i]
        )

    def checkpoint(self, study: Study, *, now: bool = False) -> None:
        """Store how far the study is. For a large one that is slow, so it is done less often."""
        started = time.monotonic()
        if now or started >= self._due:
            self._database.put("progress", _progress(study.evidence()))
            self._due = time.monotonic() + max(_CHECKPOINT_SECONDS, 50 * (time.monotonic() - started))


def _decision(study: Study, series: list[int]) -> dict[str, Any]:
    options, evidence = study.policy.options, study.evidence()
    alternatives = [
        {
            "series": number,
            "name": contender.name,
            "params": contender.params,
            "value": attrs.asdict(contender.valuation),
            "cost": contender.cost,
            "eta": contender.eta,
            "prior": contender.prior and attrs.asdict(contender.prior),
        }
        for number, contender in zip(series, study.contenders, strict=True)
    ]
    return plain(
        {
            "alternatives": alternatives,
            "options": {
                name: getattr(options, name) for name in ("minimize", "standard", "top", "discount_rate", "confidence")
            },
            "constraints": [attrs.asdict(constraint) for constraint in options.constraints],
            "tolerance": evidence.tolerance,
            "crn": evidence.crn,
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
        "promised": evidence.promised,
        "survivors": evidence.survivors,
        "snapshots": [counts.tolist() for counts in evidence.snapshots],
        "warnings": evidence.warnings,
    }


def read_evidence(path: str | os.PathLike[str]) -> Evidence:
    """The last study run in a store, without its models. An unfinished one is read as far as it has got."""
    with Database(path, write=False) as database, _intact(database):
        database.read("BEGIN")  # one consistent state of a study that may still be running
        decision, progress = database.get("decision"), database.get("progress")
        if decision is None or progress is None:
            raise StoreError(f"{database.name} holds no study yet.")
        options = Options(**decision["options"], constraints=[Constraint(**c) for c in decision["constraints"]])
        contenders, used = [], []
        for entry, count in zip(decision["alternatives"], progress["counts"], strict=True):
            valuation = Valuation(**{**entry["value"], "constrained": tuple(entry["value"]["constrained"])})
            prior = entry["prior"] and Prior(**entry["prior"])
            contenders.append(Contender(entry["name"], entry["params"], valuation, entry["cost"], entry["eta"], prior))
            rows = {index: (outputs, seconds) for index, outputs, seconds in _stored(database, entry["series"])}
            used.append([replication_of(valuation, options.sign, *rows[index]) for index in range(count)])
            while progress["stop_reason"] is None and len(used[-1]) in rows:
                try:
                    used[-1].append(replication_of(valuation, options.sign, *rows[len(used[-1])]))
                except Unusable:
                    break
        terms = terms_of(options, [entry_of(contender) for contender in contenders], decision["paired"])
        return Evidence(
            contenders=contenders,
            used=used,
            terms=attrs.evolve(terms, eta=np.array(progress["eta"])),
            minimize=options.minimize,
            seed=database.get("seed"),
            promised=progress.get("promised"),
            snapshots=[np.array(counts) for counts in progress["snapshots"]],
            **{key: decision[key] for key in ("tolerance", "crn", "rules")},
            **{key: progress[key] for key in ("stop_reason", "capped", "survivors", "warnings")},
        )
