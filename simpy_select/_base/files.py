"""Write a report so that a failure leaves whatever was there before."""

from __future__ import annotations

import os
from pathlib import Path

from .errors import InputError


def write(path: str | os.PathLike[str], text: str, encoding: str = "utf-8") -> None:
    target = Path(path).expanduser().resolve()
    draft = target if target.exists() and not target.is_file() else target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding, errors="backslashreplace", newline="")
        if draft != target:
            draft.replace(target)
    except OSError as error:
        if draft != target and draft.exists():
            draft.unlink()
        raise InputError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from error
