"""The study file: SQLite, with one writer at a time. docs/store-format.md describes it."""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import StoreError

APPLICATION_ID = 0x53535331  # "SSS1"
FORMAT_VERSION = 1
_FLUSH_SECONDS = 0.25
_SCHEMA = f"""
BEGIN;
CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, model TEXT NOT NULL, conditions TEXT NOT NULL,
    params TEXT NOT NULL, warnings TEXT NOT NULL, UNIQUE (name, model, conditions)
);
CREATE TABLE replication (
    series INTEGER NOT NULL REFERENCES series, number INTEGER NOT NULL, outputs TEXT NOT NULL,
    seconds REAL NOT NULL, PRIMARY KEY (series, number)
) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Database:
    """Writes are queued and committed by a thread, so they reach the disk even during a long replication."""

    def __init__(self, path: str | os.PathLike[str], *, write: bool) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise StoreError(f"store must be the path of a file, such as 'study.db', not {path!r}.")
        self.name, self._path = os.fspath(path), Path(path).expanduser().resolve()
        self._queue: list[tuple[str, tuple[Any, ...]]] = []
        self._mutex, self._closing = threading.Lock(), threading.Event()
        self._error: StoreError | None = None
        with self.explained(), contextlib.ExitStack() as undo:
            empty = self._check_header(must_exist=not write)
            if write:
                undo.enter_context(self._sole_writer())
            self._connection = undo.enter_context(contextlib.closing(self._connect()))
            self._check_identity(may_create=write and (empty or not self._pragma("page_count")))
            if write:
                thread = threading.Thread(target=self._flush_often, daemon=True)
                thread.start()
                undo.callback(self.flush)
                undo.callback(thread.join)
                undo.callback(self._closing.set)
            self._undo = undo.pop_all()

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._path, timeout=30, isolation_level=None, check_same_thread=False)

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            code = getattr(error, "sqlite_errorname", "")
            hint = ""
            if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                hint = " Is the disk full? What was stored before is intact: make room and run again."
            elif code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                hint = " The file is damaged. Restore a copy, or name a new one."
            raise StoreError(f"Cannot use the study file {self.name}: {error}.{hint}") from error

    def _not_ours(self) -> StoreError:
        return StoreError(f"{self.name} is not a simpy_select study file, and was left as it is.")

    def _check_header(self, must_exist: bool) -> bool:
        """Refuse a stranger's file before SQLite, which might tidy it, sees it. True if there is nothing yet."""
        if not self._path.exists():
            if must_exist or not self._path.parent.is_dir():
                raise StoreError(f"There is no {'file ' + self.name if must_exist else 'folder for ' + self.name}.")
            return True
        if not self._path.is_file():
            raise self._not_ours()
        with self._path.open("rb") as file:
            header = file.read(100)
        if header and int.from_bytes(header[68:72]) != APPLICATION_ID:
            raise self._not_ours()
        return not header

    def _pragma(self, name: str) -> int:
        return self._connection.execute(f"PRAGMA {name}").fetchone()[0]

    def _check_identity(self, may_create: bool) -> None:
        if may_create and not self._pragma("application_id"):
            self._connection.executescript(_SCHEMA)
        if self._pragma("application_id") != APPLICATION_ID:
            raise self._not_ours()
        if (version := self._pragma("user_version")) > FORMAT_VERSION:
            raise StoreError(
                f"{self.name} has format version {version}, newer than the {FORMAT_VERSION} that this simpy_select "
                "reads. Upgrade simpy_select; the file was left as it is."
            )

    @contextlib.contextmanager
    def _sole_writer(self) -> Iterator[None]:
        """A lock on a file beside the study, which leaves that readable and which the system drops if we are killed."""
        path = self._path.with_name(self._path.name + "-lock")
        busy = StoreError(f"{self.name} is in use by another run. Wait for that to end, or name another file.")
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
        before = path.stat()
        with contextlib.closing(
            sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
        ) as lock:
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                raise busy if error.sqlite_errorname == "SQLITE_BUSY" else error from None
            # The last holder may have removed the file between our opening and locking it.
            if not (path.exists() and os.path.samestat(before, path.stat())):
                raise busy
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    path.unlink()

    def read(self, sql: str, *values: Any) -> list[Any]:
        with self._mutex, self.explained():
            return self._connection.execute(sql, values).fetchall()

    def write(self, sql: str, *values: Any) -> None:
        self._queue.append((sql, values))
        if self._error is not None:
            raise self._error

    def get(self, key: str) -> Any:
        rows = self.read("SELECT value FROM study WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def put(self, key: str, value: Any) -> None:
        self.write("INSERT OR REPLACE INTO study VALUES (?, ?)", key, json.dumps(value, allow_nan=False))

    def flush(self) -> None:
        with self._mutex, self.explained():
            pending = self._queue[:]
            if pending:
                self._connection.execute("BEGIN IMMEDIATE")
                with self._connection:
                    for statement in pending:
                        self._connection.execute(*statement)
                del self._queue[: len(pending)]

    def _flush_often(self) -> None:
        while not self._closing.wait(_FLUSH_SECONDS):
            try:
                self.flush()
            except StoreError as error:
                self._error = error
                return
