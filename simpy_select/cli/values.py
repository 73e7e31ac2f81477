"""The command line's notation: ranges of values, lists of rows, and commands to suggest."""

from __future__ import annotations

import ast
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from .._base.errors import InputError
from .._model.declaration.axes import MOST_ALTERNATIVES
from .._model.declaration.shapes import Each, Split
from .._model.inputs.kinds import Between
from .._study.objectives import Maximize, Minimize, Objective

_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text.strip()


def _values(text: str) -> Any:
    if match := re.fullmatch(rf"between\({_NUMBER},{_NUMBER}\)", text):
        return Between(*map(float, match.groups()))
    if match := re.fullmatch(r"each\((.+),\s*(\d+)\s*\)", text):
        return Each(_values(match[1].strip()), int(match[2]))
    if match := re.fullmatch(r"split\(\s*(\d+)\s*,\s*(\d+)\s*(?:,\s*(\d+)\s*)?\)", text):
        return Split(*(int(part or 0) for part in match.groups()))
    if match := re.fullmatch(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?", text):
        first, last, step = (Decimal(part or 1) for part in match.groups())
        if step <= 0 or last < first or (last - first) / step > MOST_ALTERNATIVES:
            raise InputError(f"The range {text} must rise, in at most {MOST_ALTERNATIVES:,} steps.")
        kind = float if any("." in (part or "") for part in match.groups()) else int
        return [kind(first + n * step) for n in range(int((last - first) / step) + 1)]
    if ".." in text and not re.search(r"[/\\'\"]", text):
        raise InputError(f"A range is written as 3..8 or 0.5..2:0.25, not {text!r}.")
    listed = _literal(f"[{text}]")
    return listed if isinstance(listed, list) else list(map(_literal, text.split(",")))


def axes(options: Sequence[str]) -> dict[str, Any]:
    found = {}
    for option in options:
        name, _, text = (part.strip() for part in option.partition("="))
        if not (name and text) or name in found:
            raise InputError(
                f"--vary takes each name once, as in NAME=3..8, NAME=0.5..2:0.25 or NAME=a,b; not {option!r}."
            )
        found[name] = _values(text)
    return found


def inputs(options: Sequence[str]) -> dict[str, Any]:
    """As ``axes``, except that a range without a step holds every number between its ends."""
    found: dict[str, Any] = {}
    for option in options:
        name, _, text = (part.strip() for part in option.partition("="))
        if not (name and text) or name in found:
            raise InputError(f"--input takes each name once, as in RATE=0.8..1.25 or RATE=0.9,1,1.2; not {option!r}.")
        ends = re.fullmatch(rf"{_NUMBER}\.\.{_NUMBER}", text)
        found[name] = Between(*map(float, ends.groups())) if ends else _values(text)
    return found


def objectives(options: Sequence[str]) -> list[Objective]:
    found: list[Objective] = []
    for option in options:
        if not (match := re.fullmatch(rf"(min|max):(.+?)(?:~{_NUMBER})?", option)):
            raise InputError(f"--objective takes min:NAME or max:NAME, with ~0.5 for a tolerance; not {option!r}.")
        found.append((Minimize if match[1] == "min" else Maximize)(match[2], float(match[3]) if match[3] else None))
    return found


def labels(options: Sequence[str]) -> dict[str, str]:
    found = {}
    for option in options:
        # The name of a share holds an equals sign of its own.
        if not (match := re.fullmatch(r"(share\(.*?\)|[^=]+)=(.+)", option)):
            raise InputError(f"--label takes NAME=TEXT, not {option!r}.")
        found[match[1].strip()] = match[2].strip()
    return found


def settings(options: Sequence[str]) -> dict[str, Any]:
    pairs = [[part.strip() for part in option.split("=", 1)] for option in options]
    for option, pair in zip(options, pairs, strict=True):
        if len(pair) < 2 or not all(pair):
            raise InputError(f"--set takes NAME=VALUE, not {option!r}.")
    return {name: _literal(text) for name, text in pairs}


def row_numbers(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",") if part.strip()]
    except ValueError:
        raise InputError(f"Rows are given by their numbers, as in 8,9; not {text!r}.") from None


def command_with(flags: Sequence[str]) -> str:
    """The command that was run, with these flags in place of its own of the same names."""
    given, kept = iter(sys.argv[1:]), []
    for argument in given:
        if (flag := argument.partition("=")[0]) in flags and flag in ("--name", "--header-row", "--per-run", "--wide"):
            if argument == flag != "--wide":
                next(given, None)
        else:
            kept.append(argument)
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["simpy-select", *kept, *flags])
