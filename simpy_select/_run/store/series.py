"""Which stored series of replications may belong to each alternative."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from typing import NamedTuple

from ..._model.declaration.parameters import plain
from ..._model.identity.fingerprint import Anatomy
from ..._model.replication.job import Job
from .database import Database

PYTHON = "{}.{}".format(*sys.version_info)


class Identity(NamedTuple):
    name: str
    digest: str
    portable: bool  # whether every version of Python gives that digest
    conditions: str
    params: str
    earlier_digest: str  # as a store of format 2 has it


class Identities:
    """Each is taken once, before any run can have changed a parameter or a global in place."""

    def __init__(self) -> None:
        self._code: dict[tuple[int, ...], list[Anatomy]] = {}
        self._inputs = ""
        self._known: dict[str, Identity] = {}

    def of(self, name: str, job: Job, crn: bool) -> Identity:
        if name not in self._known:
            parts = job.function, job.reader.output if callable(job.reader.output) else None, job.reader.npv
            if (key := tuple(map(id, parts))) not in self._code:
                self._code[key] = [Anatomy(*parts), Anatomy(*parts, with_modules=False)]
            (code, earlier), until = self._code[key], None if job.until is None else float(job.until)
            settings: tuple[object, ...] = sorted(job.params.items()), until, *[job.warm_up] * bool(job.warm_up)
            if job.worlds is not None:
                self._inputs = self._inputs or Anatomy(job.worlds.inputs).digest
                settings += (self._inputs,)
            whole = Anatomy(code.digest, *settings)
            self._known[name] = Identity(
                name.encode(errors="backslashreplace").decode(),
                whole.digest,
                code.portable and whole.portable,
                json.dumps({"crn": crn, "ledger_rate": job.ledger_rate} | ({"aligned": True} if job.aligns else {})),
                json.dumps(plain(job.params)),
                whole.digest if earlier.digest == code.digest else Anatomy(earlier.digest, *settings).digest,
            )
        return self._known[name]


class Series(NamedTuple):
    id: int
    digest: str
    generation: int  # goes up each time replay finds a change that the digest did not
    conditions: str
    params: str
    warnings: list[str]


class Catalog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._python: dict[str, str] = database.get("python") or {}  # the version that took each digest
        self._by_name: dict[str, list[Series]] = {}
        self._last = self.generations = 0
        for number, name, model, conditions, params, warnings in database.read("SELECT * FROM series ORDER BY id DESC"):
            digest, _, generation = model.partition("/")
            series = Series(number, digest, int(generation or 0), conditions, params, json.loads(warnings))
            self._by_name.setdefault(name, []).append(series)
            self._last, self.generations = max(self._last, number), max(self.generations, series.generation + 1)

    def _undecided(self, series: Series, identity: Identity, replaying: bool) -> bool:
        """Whether the digests may differ only because of the version of Python. Format 1 did not record it."""
        python = self._python.get(str(series.id))
        return series.params == identity.params and (
            replaying and not identity.portable if python is None else python != PYTHON
        )

    def candidates(self, identities: Mapping[int, Identity], replaying: bool) -> dict[int, dict[int, Series]]:
        """For each generation, the latest first, the series of the alternatives that have one in it."""
        found: dict[int, dict[int, Series]] = {}
        for i, identity in identities.items():
            for series in self._by_name.get(identity.name, ()):
                if series.conditions == identity.conditions:
                    if series.digest in (identity.digest, identity.earlier_digest):
                        found.setdefault(series.generation, {})[i] = series
                    elif self._undecided(series, identity, replaying):
                        found.setdefault(series.generation, {}).setdefault(i, series)
        return dict(sorted(found.items(), reverse=True))

    @property
    def names(self) -> list[str]:
        return list(self._by_name)

    def has_changed(self, identity: Identity) -> bool:
        stored = self._by_name.get(identity.name, ())
        return bool(stored) and all(series.digest != identity.digest for series in stored)

    def enter(self, identity: Identity, generation: int, series: Series | None) -> int:
        """The id of ``series``, now under this identity, or else of a new one."""
        model = f"{identity.digest}/{generation}" if generation else identity.digest
        if series is None:
            self._last += 1
            row = self._last, identity.name, model, identity.conditions, identity.params
            self._database.write("INSERT INTO series VALUES (?, ?, ?, ?, ?, '[]')", *row)
        elif series.digest != identity.digest:
            self._database.write("UPDATE series SET model = ? WHERE id = ?", model, series.id)
        number = self._last if series is None else series.id
        self._python[str(number)] = PYTHON
        return number

    def save(self) -> None:
        self._database.put("python", self._python)
