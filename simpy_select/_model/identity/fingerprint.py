"""What a model is made of, so that a store notices an edit to a branch that few replications take.

The walk follows names from the model's function through the user's own functions, classes and modules. It takes
source without comments, docstrings or the model's decorator, and the values of constants. Objects that may change
as the model runs count only by the statements that make them. Stored studies depend on this digest.
It cannot be complete, and is not to be extended: replay finds what it misses.
"""

from __future__ import annotations

import ast
import dis
import functools
import inspect
import linecache
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from enum import Enum
from hashlib import blake2b
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..declaration.alternative import Model
from ..declaration.parameters import shown
from ..replication.global_state import GLOBAL_GENERATORS
from ..replication.ownership import OURS, is_installed
from ..scripts.script import Script


def _is_users(module_name: str | None) -> bool:
    if (module_name or "").partition(".")[0] in (OURS, *sys.builtin_module_names):
        return False
    path = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
    return module_name == "__main__" or not is_installed(path)


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_constant, value))
    return value is None or isinstance(
        value, int | float | complex | str | bytes | range | np.generic | Enum | PurePath
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=32)
def _parsed(source: str) -> ast.Module:
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return ast.Module([], [])
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    return tree


def _bytecode(code: CodeType) -> str:
    parts = ((c.co_code.hex(), c.co_names, [shown(x) for x in c.co_consts if _is_constant(x)]) for c in _nested(code))
    return repr(list(parts))


@functools.lru_cache(maxsize=32)
def _on_disk(file_text: str) -> frozenset[tuple[int, str]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            whole = compile(file_text, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return frozenset()
    return frozenset((code.co_firstlineno, _bytecode(code)) for code in _nested(whole))


@functools.lru_cache(maxsize=1024)
def _source(code: CodeType, file_text: str) -> str | None:
    """None if the file does not hold this code: it was typed at a prompt, or the file was edited after loading."""
    if (code.co_firstlineno, _bytecode(code)) not in _on_disk(file_text):
        return None
    spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if None not in (a, b, c, d) and (a, c) != (b, d)]
    for node in reversed(list(ast.walk(_parsed(file_text)))):
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            if code.co_firstlineno == min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)]):
                return ast.unparse(node.args) + ":" + ast.unparse(ast.Module(node.body, []))
        elif isinstance(node, ast.Lambda) and code.co_name == "<lambda>" and node.lineno == code.co_firstlineno:
            body = (node.body.lineno, node.body.col_offset), (node.body.end_lineno, node.body.end_col_offset)
            if body in spans:
                return ast.unparse(node)
    return None


class Anatomy:
    """The parts that some values reach. ``portable`` says whether any version of Python gives their ``digest``."""

    def __init__(self, *roots: Any, with_modules: bool = True) -> None:
        """Stores of format 2 were written without the modules that a script imports."""
        self._with_modules = with_modules
        self._parts: list[str] = []
        self._seen: dict[int, Any] = {}
        self._found: list[tuple[Any, str, Any]] = []
        self._assigned: set[tuple[bool, str]] = set()  # (is an attribute, name)
        self.names: set[str] = set()
        self.portable = True
        for root in roots:
            self._value(root)
        # A name that the model itself assigns is state, not a setting.
        settled = [
            (owner, name, value)
            for owner, name, value in self._found
            if (inspect.isclass(owner), name) not in self._assigned
        ]
        self._parts += [f"{name}={shown(value)}" for _, name, value in settled]
        # Python 3.12 changed how f-strings are written out.
        self.portable &= not any(re.search(r"\bf['\"]", part) for part in self._parts)
        self.digest = blake2b("\0".join(self._parts).encode(errors="backslashreplace"), digest_size=16).hexdigest()

    def _first_visit(self, value: Any) -> bool:
        known = id(value) in self._seen
        self._seen[id(value)] = value
        return not known

    def _value(self, value: Any) -> None:
        """A parameter, or the function itself: taken by content."""
        if _is_constant(value):
            self._parts.append(shown(value))
        elif any(value is generator for generator in GLOBAL_GENERATORS):
            self._parts.append("<global generator>")  # as a frozen distribution holds it, in whatever state
        elif self._code(value) or not self._first_visit(value):
            return
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._parts.append(f"{value.dtype}{value.shape}{blake2b(value.tobytes()).hexdigest()}")
        elif hasattr(value, "iloc"):
            self._parts.append(value.to_csv())
        elif isinstance(value, Mapping | list | tuple | set):
            self._parts.append(f"[{len(value)}")
            items = sorted(value, key=shown) if isinstance(value, set) else value
            for item in value.items() if isinstance(value, Mapping) else items:
                self._value(item)
        else:
            self._parts.append(type(value).__name__)
            self._code(type(value))
            try:
                # What pickle would save, which covers slots and objects written in C.
                self._value([list(p) if isinstance(p, Iterator) else p for p in value.__reduce_ex__(2)[1:]])
            except Exception:
                self._parts.append(shown(value))

    def _code(self, value: Any) -> bool:
        """Follow a function or class. False for anything else."""
        if isinstance(value, Model):
            return self._code(value.__wrapped__) or self._instance(value.__wrapped__)
        if isinstance(value, Script):
            self._parts += value.program.outlines[: None if self._with_modules else 1]
        elif isinstance(value, functools.partial):
            self._value([value.func, value.args, value.keywords])
        elif inspect.ismethod(value):
            self._code(value.__func__)
            self._instance(value.__self__)
        elif isinstance(value, staticmethod | classmethod | property):
            self._code(value.fget if isinstance(value, property) else value.__func__)
        elif isinstance(value, ModuleType):
            self._parts.append(value.__name__)
        elif not (inspect.isclass(value) or inspect.isroutine(value)):
            return False
        elif not _is_users(getattr(value, "__module__", None)):
            self._parts.append(getattr(value, "__name__", ""))
        elif self._first_visit(value):
            self._class(value) if inspect.isclass(value) else self._function(value)
        return True

    def _instance(self, value: Any) -> bool:
        """An object that may hold state: its class and its constant attributes."""
        self._code(value if inspect.isclass(value) else type(value))
        if _is_users(type(value).__module__) and self._first_visit(value):
            for name, attribute in getattr(value, "__dict__", {}).items():
                if _is_constant(attribute):
                    self._found.append((value, name, attribute))
        return True

    def _class(self, cls: type) -> None:
        for base in cls.__bases__:
            self._code(base)
        for name, member in vars(cls).items():
            if _is_constant(member):
                if not name.startswith("_") and not isinstance(member, cls):
                    self._found.append((cls, name, member))
            elif not name.startswith("__") or name in ("__init__", "__call__", "__post_init__", "__attrs_post_init__"):
                self._code(member)

    def _function(self, function: Any) -> None:
        if hasattr(function, "__wrapped__"):
            self._code(function.__wrapped__)
        if not isinstance(function, FunctionType):
            return
        code, namespace = function.__code__, function.__globals__
        generated = (code.co_filename == "<string>" and code.co_name == "__init__") or code.co_filename.startswith(
            "<attrs"
        )
        if not generated:
            text = _source(code, _file_text(code.co_filename))
            self.portable &= text is not None
            self._parts.append(text or _bytecode(code))
        names, used_globals = self._scan(code)
        for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
            self._reached(None, "default", default, names)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                self._reached(None, name, cell.cell_contents, names)
            except ValueError:  # not assigned yet
                continue
        if not generated:
            module = sys.modules.get(function.__module__)
            for name in sorted(used_globals & namespace.keys()):
                self._reached(
                    module if module and vars(module) is namespace else None,
                    name,
                    namespace[name],
                    names,
                    code.co_filename,
                )

    def _scan(self, code: CodeType) -> tuple[set[str], set[str]]:
        """Every name in the code, and the global ones. Notes those that it assigns."""
        names: set[str] = set()
        used_globals = set()
        for inner in _nested(code):
            names.update(inner.co_names)
            # The keywords of calls are kept as tuples of text.
            self.names.update(
                w for words in inner.co_consts if isinstance(words, tuple) for w in words if isinstance(w, str)
            )
            for step in dis.get_instructions(inner):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    used_globals.add(step.argval)
                elif step.opname == "STORE_GLOBAL" or (
                    step.opname == "STORE_DEREF" and step.argval in inner.co_freevars
                ):
                    self._assigned.add((False, step.argval))
                elif step.opname == "STORE_ATTR" and inner.co_name != "__init__":
                    self._assigned.add((True, step.argval))
        self.names |= names
        return names, used_globals

    def _reached(self, owner: Any, name: str, value: Any, names: set[str], filename: str = "") -> None:
        """Something that the code refers to, which may be state."""
        if _is_constant(value):
            self._found.append((owner, name, value))
        elif isinstance(value, ModuleType):
            if _is_users(value.__name__):
                for attribute in sorted(names & vars(value).keys()):
                    if not isinstance(member := vars(value)[attribute], ModuleType) or self._first_visit(member):
                        self._reached(value, attribute, member, names, getattr(value, "__file__", "") or "")
        elif not self._code(value):
            self._instance(value)
            self._parts += _assignments(name, _file_text(filename))


def _file_text(filename: str) -> str:
    linecache.checkcache(filename)
    return "".join(linecache.getlines(filename))


def _assignments(name: str, file_text: str) -> list[str]:
    """The statements at the top of a module that set ``name`` or a part of it."""
    return [
        ast.unparse(statement)
        for statement in _parsed(file_text).body
        for target in getattr(statement, "targets", [getattr(statement, "target", None)])
        if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign)
        and any(isinstance(node, ast.Name) and node.id == name for node in ast.walk(target))
    ]
