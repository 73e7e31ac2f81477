"""The study file: SQLite, with one writer at a time. docs/store-format.md describes it."""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..._base.errors import StoreError

APPLICATION_ID = 0x53535331  # "SSS1"
FORMAT_VERSION = 3
_FLUSH_SECONDS = 0.25
_READ_WAIT_SECONDS, _WRITE_WAIT_SECONDS = 30, 1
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


def _code(error: BaseException) -> str:
    return getattr(error, "sqlite_errorname", "")


class Database:
    """Writes are queued and committed by a thread, so they reach the disk even during a long replication.

    With a write-ahead log, readers never hold up a commit. Each commit has a connection of its own, whose closing
    folds the log into the file. Nor can its locks then be lost, as POSIX drops them when any code closes the file.
    """

    def __init__(self, path: str | os.PathLike[str], *, write: bool) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise StoreError(f"store must be the path of a file, such as 'study.db', not {path!r}.")
        self.name, self._path = os.fspath(path), Path(path).expanduser().resolve()
        self._queue: list[tuple[str, tuple[Any, ...]]] = []
        self._mutex, self._closing = threading.RLock(), threading.Event()
        self._error: StoreError | None = None
        self._reader: sqlite3.Connection | None = None
        with self.explained(), contextlib.ExitStack() as undo:
            self._refuse_strangers(must_exist=not write)
            if write:
                undo.enter_context(self._sole_writer())
            with self.reading():
                self._check_identity(may_create=write)
            if write:
                thread = threading.Thread(target=self._flush_often, daemon=True)
                thread.start()
                undo.callback(self._flush_at_last)
                undo.callback(thread.join)
                undo.callback(self._closing.set)
            self._undo = undo.pop_all()

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()

    def _connect(self, wait: float = _READ_WAIT_SECONDS, options: str = "") -> sqlite3.Connection:
        # Not as_uri(), which makes a host of the server in a Windows network path.
        path = quote(os.fsencode(self._path.as_posix()), "/:")
        address = f"file://{path if path.startswith('/') else '/' + path}?{options}"
        return sqlite3.connect(address, timeout=wait, isolation_level=None, uri=True)

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            hint = ""
            if _code(error).startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                hint = " Is the disk full? What was stored before is intact: make room and run again."
            elif _code(error).startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                hint = " The file is damaged. Restore a copy, or name a new one."
            raise StoreError(f"Cannot use the study file {self.name}: {error}.{hint}") from error

    def _not_ours(self) -> StoreError:
        return StoreError(f"{self.name} is not a simpy_select study file, and was left as it is.")

    def _refuse_strangers(self, must_exist: bool) -> None:
        """Before SQLite may tidy the file. It is not opened in any other way, which would drop a writer's locks."""
        if not self._path.exists():
            if must_exist or not self._path.parent.is_dir():
                raise StoreError(f"There is no {'file ' + self.name if must_exist else 'folder for ' + self.name}.")
        elif not self._path.is_file():
            raise self._not_ours()
        elif self._path.stat().st_size:
            try:
                with contextlib.closing(self._connect(options="immutable=1")) as glance:
                    if glance.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                        raise self._not_ours()
            except sqlite3.DatabaseError as error:
                # Anything else may be a commit seen half-way, and is left to a proper connection.
                if _code(error) == "SQLITE_NOTADB":
                    raise self._not_ours() from None

    def _check_identity(self, may_create: bool) -> None:
        assert self._reader is not None
        if may_create and not self.read("PRAGMA page_count")[0][0]:
            self._reader.executescript(_SCHEMA)
        if self.read("PRAGMA application_id")[0][0] != APPLICATION_ID:
            raise self._not_ours()
        if (version := self.read("PRAGMA user_version")[0][0]) > FORMAT_VERSION:
            raise StoreError(
                f"{self.name} has format version {version}, newer than the {FORMAT_VERSION} that this simpy_select "
                "reads. Upgrade simpy_select; the file was left as it is."
            )

    @contextlib.contextmanager
    def _sole_writer(self) -> Iterator[None]:
        """A lock on a file beside the study, which leaves that readable and which the system drops if we are killed."""
        import filelock

        path = self._path.with_name(self._path.name + "-lock")
        busy = StoreError(f"{self.name} is in use by another run. Wait for that to end, or name another file.")
        path.touch()
        before = path.stat()
        try:
            lock = filelock.FileLock(path, timeout=0, thread_local=False).acquire()
        except filelock.Timeout:
            raise busy from None
        with lock:
            # The last holder may have removed the file between our opening and locking it.
            if not (path.exists() and os.path.samestat(before, path.stat())):
                raise busy
            try:
                yield
            finally:
                with contextlib.suppress(OSError):  # Windows refuses, and there filelock removes it
                    path.unlink()

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Within this, ``read`` and ``get`` see one state of a study that may still be running."""
        with self.explained():
            connection = self._connect()
            try:
                try:
                    connection.execute("BEGIN")
                    connection.execute("PRAGMA application_id")
                except sqlite3.OperationalError as error:
                    # In a read-only folder there can be no log, and so no writer.
                    if not _code(error).startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
                        raise
                    connection.close()
                    connection = self._connect(options="immutable=1")
                self._reader = connection
                yield
            finally:
                self._reader = None
                connection.close()

    def read(self, sql: str, *values: Any) -> list[Any]:
        assert self._reader is not None
        return self._reader.execute(sql, values).fetchall()

    def write(self, sql: str, *values: Any) -> None:
        self._queue.append((sql, values))
        if self._error is not None:
            raise self._error

    def get(self, key: str) -> Any:
        rows = self.read("SELECT value FROM study WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def put(self, key: str, value: Any) -> None:
        self.write("INSERT OR REPLACE INTO study VALUES (?, ?)", key, json.dumps(value, allow_nan=False))

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """What is written within this is committed at once."""
        with self._mutex:
            yield

    def flush(self) -> bool:
        """False if another program has locked the file. The writes then stay in the queue."""
        with self._mutex, self.explained():
            if pending := self._queue[:]:
                try:
                    with contextlib.closing(self._connect(_WRITE_WAIT_SECONDS)) as connection, connection:
                        connection.execute("PRAGMA journal_mode = WAL")
                        connection.execute("BEGIN IMMEDIATE")
                        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                        for statement in pending:
                            connection.execute(*statement)
                except sqlite3.OperationalError as error:
                    if _code(error).startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                        return False
                    raise
                del self._queue[: len(pending)]
        return True

    def _flush_often(self) -> None:
        while not self._closing.wait(_FLUSH_SECONDS):
            try:
                self.flush()
            except StoreError as error:
                self._error = error
                return

    def _flush_at_last(self) -> None:
        if not self.flush():
            warnings.warn(
                f"Another program has locked {self.name}. Close it, so that the study can be saved.", stacklevel=2
            )
            while not self.flush():
                time.sleep(_FLUSH_SECONDS)
