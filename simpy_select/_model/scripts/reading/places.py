"""A script's parameters: the places where a value is written, under the names that its author would use."""

from __future__ import annotations

import ast
import contextlib
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import Any

from attrs import define, field

from ...declaration.parameters import INJECTED
from .display import Display
from .flow import Flow, default_owner
from .loops import Loop
from .syntax import Function, Syntax, dotted, last_name, position, text_of

COMPUTED = "(computed)"
_MOST_ITEMS = 12  # a longer list is data, and is one parameter
_OPTION_MAKERS = ("add_argument", "add_option", "option")
_READ_BY_NAME = {"getattr", "vars", "globals", "locals", "eval", "exec", "asdict", "astuple", "__dict__"}
_ARITHMETIC = ast.Constant, ast.BinOp, ast.UnaryOp, ast.Tuple, ast.List, ast.Set, ast.Dict


class Edit(Enum):
    """How a value is put in."""

    REPLACE = auto()  # the expression
    ASSIGN_AFTER = auto()  # the statement that holds this target, as in `A, B = f()`
    ADD_CAPACITY = auto()  # to a call that gives none
    SET_DEFAULT = auto()  # of a command-line option
    NARROW = auto()  # a loop's values, to one


@define(eq=False)
class Place:
    node: ast.expr
    names: list[str]  # the best first
    edit: Edit = Edit.REPLACE
    target: ast.AST | None = None  # what it is assigned to
    readers: list[ast.expr] | None = None  # None where evaluating it counts as reading it
    index: tuple[int, ...] = ()  # of a loop's variable within each item
    is_named: bool = True  # by the author
    again: list[Place] = field(factory=list)  # later places that set the same thing before it is read

    @property
    def is_asked(self) -> bool:
        """Whether somebody at the keyboard gives the value."""
        parts = list(ast.walk(self.node))
        calls = [dotted(part.func) for part in parts if isinstance(part, ast.Call)]
        return "input" in calls or "sys.argv" in map(dotted, parts)

    @property
    def needs_answer(self) -> bool:
        """Whether the script cannot run until it is given."""
        if self.edit is Edit.SET_DEFAULT:
            assert isinstance(self.node, ast.Call)
            given = {keyword.arg: literal(keyword.value) for keyword in self.node.keywords}
            is_positional = not (text_of(self.node.args[0]) or "").startswith("-")
            return bool(given.get("required")) or (is_positional and "nargs" not in given)
        return self.is_asked and not isinstance(self.node, ast.IfExp)

    @property
    def value(self) -> Any:
        if self.edit is Edit.SET_DEFAULT:
            assert isinstance(self.node, ast.Call)
            given = {keyword.arg: literal(keyword.value) for keyword in self.node.keywords}
            return given.get("default", {"store_true": False, "store_false": True}.get(given.get("action", "")))
        return (
            1 if self.edit is Edit.ADD_CAPACITY else COMPUTED if self.edit is Edit.ASSIGN_AFTER else literal(self.node)
        )


def literal(node: ast.AST) -> Any:
    """The value of an expression made of nothing but constants, such as ``8 * 60``."""
    if all(isinstance(part, _ARITHMETIC) or not isinstance(part, ast.expr) for part in ast.walk(node)):
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            return eval(compile(ast.Expression(node), "", "eval"))  # type: ignore[arg-type]
    return COMPUTED


def _is_number(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant | ast.BinOp | ast.UnaryOp) and type(literal(node)) in (int, float)


def _target_name(target: ast.AST) -> str | None:
    if isinstance(target, ast.Subscript) and isinstance(target.slice, ast.Constant):
        owner = _target_name(target.value)
        return owner and f"{owner}.{target.slice.value!s}"
    return dotted(target)


class _Finder:
    def __init__(self, syntax: Syntax, display: Display, flow: Flow) -> None:
        self._syntax, self._display, self._flow = syntax, display, flow
        self._reflects = any(last_name(node) in _READ_BY_NAME for node in syntax.nodes)
        self._titles: dict[ast.AST, list[str]] = {}  # what the parts of a value are named after

    def _scoped(self, node: ast.AST, name: str) -> str:
        return ".".join([*self._syntax.path_to(self._syntax.scope(node)), name])

    def _readers(self, target: ast.AST) -> list[ast.expr] | None:
        syntax, readers = self._syntax, list(self._flow.readers(target))
        updated = any(not isinstance(getattr(reader, "ctx", ast.Load()), ast.Load) for reader in readers)
        owner = next((node for node in syntax.ancestors(target) if isinstance(node, ast.ClassDef)), None)
        # A library's class may read what its subclass sets.
        inherits = owner is not None and any(
            last_name(base) not in (*syntax.definitions, "object") for base in owner.bases
        )
        on_object = isinstance(target, ast.Attribute) or isinstance(syntax.scope(target), ast.ClassDef)
        foreign = isinstance(target, ast.Attribute) and not readers and dotted(target.value) != "self"
        unknown = updated or self._reflects or isinstance(target, ast.Subscript) or (inherits and on_object) or foreign
        return None if unknown else readers

    def _assigned(self, target: ast.AST, value: ast.expr | None) -> Iterator[Place]:
        """``value`` is None where no one expression stands for the target."""
        if isinstance(target, ast.Tuple | ast.List):
            values = getattr(value, "elts", [])
            pairs = len(values) == len(target.elts) and not any(
                isinstance(v, ast.Starred) for v in values + target.elts
            )
            for at, part in enumerate(target.elts):
                yield from self._assigned(part, values[at] if pairs else None)
            return
        name, function = _target_name(target), self._syntax.function(target)
        if name is None or name.rpartition(".")[2].startswith("__"):
            return
        full = self._scoped(target, name.removeprefix("self."))
        if function is not None and function.name == "__init__" and name.startswith("self."):
            full = self._scoped(function, name.removeprefix("self."))
        if isinstance(value, ast.Call) and last_name(value) == "field":
            value = next((keyword.value for keyword in value.keywords if keyword.arg == "default"), value)
        assert isinstance(target, ast.expr)
        if value is None:
            yield Place(target, [full], Edit.ASSIGN_AFTER, target, self._readers(target))
            return
        self._titles[value] = [full] if function is None else [name.removeprefix("self."), full]
        if function not in self._syntax.processes or literal(value) is not COMPUTED:
            yield Place(value, [full], Edit.REPLACE, target, self._readers(target))

    def assignments(self) -> Iterator[Place]:
        for node in self._syntax.nodes:
            if isinstance(node, ast.Assign):
                for target in node.targets:
                    yield from self._assigned(target, node.value if len(node.targets) == 1 else None)
            elif isinstance(node, ast.AnnAssign) and node.value is not None:
                yield from self._assigned(node.target, node.value)

    def options(self) -> Iterator[Place]:
        for call in self._syntax.all(ast.Call):
            flags = [flag for flag in map(text_of, call.args) if flag]
            if last_name(call) in _OPTION_MAKERS and flags:
                longest = next((flag for flag in flags if flag.startswith("--")), flags[0]).lstrip("-")
                name = longest.replace("-", "_")
                yield Place(call, [name, f"args.{name}"], Edit.SET_DEFAULT)

    def defaults(self) -> Iterator[Place]:
        for arguments in self._syntax.all(ast.arguments):
            if isinstance(function := self._syntax.parent[arguments], Function):
                path = self._syntax.path_to(function)[: -1 if function.name == "__init__" else None]
                for default in filter(None, (*arguments.defaults, *arguments.kw_defaults)):
                    owner = default_owner(arguments, default)
                    self._titles[default] = names = [".".join([*path, owner.arg])]
                    yield Place(default, names, Edit.REPLACE, owner, list(self._flow.readers(owner)))

    def _entry_readers(self, whole: ast.Dict, key: str) -> list[ast.expr] | None:
        """Known only if the dict is never used but by written keys."""
        syntax, statement = self._syntax, self._syntax.parent[whole]
        if not isinstance(statement, ast.Assign) or (loads := self._readers(statement.targets[0])) is None:
            return None
        uses = [syntax.parent[load] for load in loads]
        if all(isinstance(use, ast.Subscript) and isinstance(use.ctx, ast.Load) and text_of(use.slice) for use in uses):
            return list(syntax.key_loads.get(key, ()))
        return None

    def _parts(self, node: ast.AST) -> Iterator[tuple[ast.expr, list[str], bool]]:
        """The entries, items or arguments of an expression, with their names and whether the author gave those."""
        titles = self._titles.get(node, [])
        if isinstance(node, ast.Dict):
            for key, value in zip(node.keys, node.values, strict=True):
                if isinstance(key, ast.Constant) and titles:
                    yield value, [f"{title}.{key.value!s}" for title in titles], True
        elif isinstance(node, ast.List | ast.Tuple) and titles and len(node.elts) <= _MOST_ITEMS:
            yield from ((item, [f"{title}.{at}" for title in titles], False) for at, item in enumerate(node.elts))
        elif isinstance(node, ast.Call) and last_name(node) not in _OPTION_MAKERS and not self._display.shows(node):
            owners = self._owners(node)
            arguments: list[ast.expr | ast.keyword] = [*node.args, *node.keywords]
            for argument in arguments:
                value = argument.value if isinstance(argument, ast.keyword) else argument
                name = self._syntax.parameter(node, argument)
                yield value, [f"{owner}.{name}" if name else owner for owner in owners], name is not None

    def _owners(self, call: ast.Call) -> list[str]:
        callee, titles = last_name(call) or "call", self._titles.get(call, [])
        if titles and (callee[0].isupper() or callee in ("dict", "replace")):
            return titles
        if self._syntax.makes_resource(call):
            return [callee.lower(), self._scoped(call, callee.lower())]
        return [callee] if self._syntax.called(call) or callee == "run" else [self._scoped(call, callee)]

    def parts(self) -> Iterator[Place]:
        for node in self._syntax.nodes:
            names_given = set()
            for value, names, is_named in self._parts(node):
                if value in self._titles:
                    continue
                self._titles[value] = names
                names_given.add(last := names[0].rpartition(".")[2])
                is_capacity = last == "capacity" and isinstance(node, ast.Call)
                written = literal(value) is not COMPUTED if is_named else _is_number(value)
                place = Place(value, names, is_named=is_named)
                if (written or is_capacity or (is_named and place.is_asked)) and not self._display.is_only_shown(value):
                    if isinstance(node, ast.Dict):
                        place.readers = self._entry_readers(node, last)
                    yield place
            if isinstance(node, ast.Call) and names_given and self._gives_no_capacity(node):
                yield Place(node, [f"{owner}.capacity" for owner in self._owners(node)], Edit.ADD_CAPACITY)

    def _gives_no_capacity(self, call: ast.Call) -> bool:
        is_plain = self._syntax.makes_resource(call, stocks=False) and not self._syntax.called(call)
        return is_plain and len(call.args) + len(call.keywords) == 1

    def others(self, taken: set[ast.AST]) -> Iterator[Place]:
        """Numbers and questions that have no name."""
        syntax = self._syntax
        for node in syntax.all(ast.expr):
            asks = isinstance(node, ast.Call) and dotted(node.func) == "input"
            if node in taken or not (asks or _is_number(node)) or self._display.is_only_shown(node):
                continue
            above = list(syntax.ancestors(node))
            if asks and (isinstance(above[0], ast.Expr) or taken.intersection(above)):
                continue
            fixed = ast.pattern | ast.Slice | ast.arg
            in_data = (
                isinstance(above[0], ast.expr)
                and literal(above[0]) is not COMPUTED
                and len(list(ast.walk(above[0]))) > 2 * _MOST_ITEMS
            )
            is_index = node is getattr(above[0], "slice", None) or node in getattr(above[0], "keys", ())
            in_option = any(isinstance(each, ast.Call) and last_name(each) in _OPTION_MAKERS for each in above)
            if not (
                _is_number(above[0]) or in_data or is_index or in_option or any(isinstance(a, fixed) for a in above)
            ):
                yield Place(node, [self._scoped(node, f"line_{node.lineno}")], is_named=False)

    def sets_again(self, first: Place, later: Place) -> bool:
        """Whether ``later`` is the same setting written anew, and no update of it."""
        syntax = self._syntax
        assert first.target is not None and later.target is not None
        around = set(syntax.within_scope(first.target))
        for block in syntax.within_scope(later.target):
            is_guard = isinstance(block, ast.If) and "__name__" in ast.unparse(block.test)
            if isinstance(block, ast.For | ast.While | ast.If) and block not in around and not is_guard:
                return False
        if first.value is not COMPUTED and first.value == later.value and syntax.function(later.target) is None:
            return True
        statement = next(node for node in syntax.ancestors(later.target) if isinstance(node, ast.stmt))
        begin, end = position(first.node), (statement.end_lineno, statement.end_col_offset)
        readers = set(self._flow.readers(first.target))
        read_by_functions = any(syntax.function(reader) is not syntax.function(later.target) for reader in readers)
        return not any(
            node in readers or (read_by_functions and isinstance(node, ast.Call) and syntax.simulates(node))
            for node in syntax.all(ast.expr)
            if begin < position(node) < end
            and syntax.module(node) is syntax.module(statement)
            and syntax.function(node) is syntax.function(statement)
        )


def _loop_places(syntax: Syntax, loops: Sequence[Loop]) -> Iterator[Place]:
    by_values: dict[tuple[str, str], Place] = {}
    axes = sorted((axis for loop in loops for axis in loop.axes), key=lambda axis: not axis.sweeps)
    for axis in axes:
        if axis.values is not None and axis.name != "_":
            scoped = ".".join([*syntax.path_to(syntax.scope(axis.values)), axis.name])
            place = Place(axis.values, [axis.name, scoped], Edit.NARROW, axis.target, index=axis.within)
            first = by_values.setdefault((axis.name, ast.dump(axis.values)), place)
            if first is place:
                yield place
            elif first.node is not place.node:
                first.again.append(place)
    # A later loop over the same values, as one that prints the results, must be narrowed too.
    for loop in syntax.nodes:
        if isinstance(loop, ast.For | ast.comprehension):
            first = by_values.get((last_name(loop.target), ast.dump(loop.iter)))  # type: ignore[assignment]
            if not first or syntax.function(loop) in syntax.processes:
                continue
            if loop.iter not in [each.node for each in (first, *first.again)]:
                first.again.append(Place(loop.iter, first.names, Edit.NARROW))


def places(syntax: Syntax, display: Display, flow: Flow, loops: Sequence[Loop]) -> dict[str, Place]:
    """By name. Where two want the same one, the later in this order gets a longer one, or a number."""
    finder = _Finder(syntax, display, flow)
    assigned: list[Place] = []
    firsts: dict[str, Place] = {}
    for place in finder.assignments():
        first = firsts.setdefault(place.names[0], place)
        if first is not place and finder.sets_again(first, place):
            first.again.append(place)
        else:
            assigned.append(place)
    defaults, parts = list(finder.defaults()), list(finder.parts())
    outer = [place for place in firsts.values() if place.target and syntax.function(place.target) is None]
    looped: list[Place] = []
    for place in _loop_places(syntax, loops):
        # A variable that is given a value, and later looped over, is still one variable.
        twin = firsts.get(place.names[-1])
        (looped if twin is None else twin.again).append(place)
    inner = [place for place in assigned if place not in outer]
    found = [*outer, *finder.options(), *looped, *inner, *parts, *defaults]
    found += finder.others({each.node for place in found for each in (place, *place.again)})
    named: dict[str, Place] = {}
    for place in found:
        numbered = (f"{place.names[0]}_{n}" for n in range(2, len(found) + 2))
        free = (
            name for names in (place.names, numbered) for name in names if name not in named and name not in INJECTED
        )
        named[next(free)] = place
    return named
