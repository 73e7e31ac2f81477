"""A script's code, with the given values put in and with the hooks that a study needs. All else runs as written."""

from __future__ import annotations

import ast
import copy
import functools
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, NamedTuple

from ..._base.errors import InputError
from ..replication import generators
from .reading.display import Display
from .reading.flow import Flow
from .reading.loops import loops
from .reading.places import COMPUTED, Edit, Place, places
from .reading.prints import blanks
from .reading.source import Source, imports
from .reading.syntax import Function, Syntax, dotted, last_name, names_in

HOOKS = "__study__"
_RESOURCE_FIGURE = re.compile(
    r"(.+?)(?:_\d+)?\.(wait|queue|utilization|served|left|waiting|level|blocked|pre|priority_)"
)
_NO_OTHER_CHANCE = {"simpy", "numpy", "scipy", "pandas", "matplotlib", "seaborn", "tqdm", "tabulate"}
_OTHER_CHANCE = re.compile(
    r"urandom|SystemRandom|secrets|uuid|subprocess|multiprocessing|threading|concurrent|\bos\.system"
)

Change = Callable[[Any], Any]


class Needs(NamedTuple):
    given: frozenset[str]  # the parameters that have a value
    wanted: tuple[str, ...]  # the outputs that are named
    everything: bool  # whether every output is wanted
    traced: bool  # whether every parameter is followed


def _hook(method: str, *arguments: Any) -> ast.Call:
    values = [each if isinstance(each, ast.expr) else ast.Constant(each) for each in arguments]
    return ast.Call(ast.Attribute(ast.Name(HOOKS, ast.Load()), method, ast.Load()), values, [])


def _through(method: str, *arguments: Any) -> Change:
    """The change that passes an expression's value through a hook."""
    return lambda node: _hook(method, *arguments, node)


def _with_keywords(call: ast.Call, **values: ast.expr | None) -> ast.Call:
    kept = [keyword for keyword in call.keywords if keyword.arg not in values]
    call.keywords = kept + [ast.keyword(name, value) for name, value in values.items() if value is not None]
    return call


def _rebuilt(node: Any, changes: dict[ast.AST, list[Change]]) -> Any:
    if isinstance(node, list):
        parts = (_rebuilt(part, changes) for part in node)
        return [each for part in parts for each in (part if isinstance(part, list) else [part])]
    if not isinstance(node, ast.AST):
        return node
    new = copy.copy(node)
    for name, value in ast.iter_fields(node):
        setattr(new, name, _rebuilt(value, changes))
    for change in changes.get(node, ()):
        new = change(new)
        if isinstance(new, ast.AST):
            ast.copy_location(new, node)
    return new


def _covers(name: str, wanted: tuple[str, ...]) -> bool:
    return any(each == name or each.startswith(f"{name}.") for each in wanted)


class Program:
    def __init__(self, sources: tuple[Source, ...]) -> None:
        self.sources = sources
        self.syntax = syntax = Syntax(sources)
        self.display = Display(syntax)
        self.flow = Flow(syntax, self.display)
        self.loops = loops(syntax, self.flow)
        self.places = places(syntax, self.display, self.flow, self.loops)
        self.blanks = blanks(syntax, self.display)
        self.functions = {".".join(syntax.path_to(node)): node for node in syntax.nodes if isinstance(node, Function)}
        self.outlines = [ast.unparse(tree) for tree in syntax.sources]
        """Each text without comments and layout."""
        self.imports = tuple(dict.fromkeys(n for tree, source in syntax.sources.items() for n in imports(source, tree)))
        self.libraries = {name.partition(".")[0] for name in self.imports} - sys.stdlib_module_names
        self.libraries -= {source.module.partition(".")[0] for source in sources}
        self.chance_is_seen = self.libraries <= _NO_OTHER_CHANCE and not any(map(_OTHER_CHANCE.search, self.outlines))
        """Whether all its randomness comes from the generators that a replication seeds."""
        self.may_be_resource_figure = functools.cache(self._may_be_resource_figure)
        self._code: dict[Needs, dict[str, CodeType]] = {}

    @functools.cached_property
    def seedings(self) -> list[str]:
        calls = [
            ast.unparse(call)
            for call in self.syntax.all(ast.Call)
            if (call.args and last_name(call) in generators.NAMES)
            or any(word.arg == "random_state" or last_name(call) in generators.NAMES for word in call.keywords)
        ]
        return [*dict.fromkeys(calls), *["salabim's own"] * ("salabim" in self.libraries)]

    def _may_be_resource_figure(self, output: str) -> bool:
        if not (found := _RESOURCE_FIGURE.match(output)):
            return False
        calls = (call for call in self.syntax.all(ast.Call) if self.syntax.makes_resource(call))
        statements = ((call, next(n for n in self.syntax.ancestors(call) if isinstance(n, ast.stmt))) for call in calls)
        return any(
            found[1] in (last_name(call).lower(), *map(last_name, ast.walk(statement)))
            or output.partition(".")[0] in map(last_name, ast.walk(statement))
            for call, statement in statements
        )

    def _is_resource(self, node: ast.AST) -> bool:
        """No hook may stand between one and its variable, after which it is named."""
        return isinstance(node, ast.Call) and self.syntax.makes_resource(node)

    def is_dead(self, name: str) -> bool:
        """Whether nothing in the source could read a parameter."""
        place = self.places[name]
        return all(each.readers == [] for each in (place, *place.again))

    def is_constant(self, name: str) -> bool:
        """Whether a parameter is assigned outside any function."""
        target = self.places[name].target
        return isinstance(target, ast.Name) and self.syntax.function(target) is None

    def is_setting(self, name: str) -> bool:
        """Whether a top-level variable keeps a value that is written out."""
        place, main = self.places.get(name), next(iter(self.syntax.sources))
        written = place is not None and (place.value is not COMPUTED or place.is_asked)
        return place is not None and written and len(self.syntax.stores[main, name]) == 1 + len(place.again)

    def _given(self, name: str, place: Place) -> tuple[ast.AST, Change]:
        value = _hook("given", name)
        match place.edit:
            case Edit.ASSIGN_AFTER:
                statement = next(node for node in self.syntax.ancestors(place.node) if isinstance(node, ast.stmt))
                again = ast.copy_location(ast.Assign([place.node], value), statement)
                return statement, lambda new: [*(new if isinstance(new, list) else [new]), again]
            case Edit.ADD_CAPACITY:
                return place.node, lambda call: _with_keywords(call, capacity=value)
            case Edit.SET_DEFAULT:
                first = place.node.args[0].value  # type: ignore[attr-defined]
                optional = {} if first.startswith("-") else {"nargs": ast.Constant("?")}
                return place.node, lambda call: _with_keywords(call, default=value, required=None, **optional)
            case Edit.NARROW:
                return place.node, _through("narrowed", name, place.index)
        typed = isinstance(place.node, ast.Call) and dotted(place.node.func) == "input"
        return place.node, lambda _: _hook("typed", name) if typed else value

    def _parameters(self, needs: Needs) -> Iterator[tuple[ast.AST, Change]]:
        followed: dict[ast.expr, dict[str, None]] = defaultdict(dict)
        # Values are put in before any is narrowed, since a list and its loop's variable may both be given.
        every = [(name, each) for name, place in self.places.items() for each in (place, *place.again)]
        for name, place in sorted(every, key=lambda pair: pair[1].edit is Edit.NARROW):
            if name in needs.given:
                yield self._given(name, place)
            elif not needs.traced:
                continue
            elif place.edit is Edit.NARROW:
                yield place.node, _through("listed", name, place.index)
            elif place.edit is Edit.ADD_CAPACITY:
                yield place.node, functools.partial(_with_keywords, capacity=_hook("written", name, 1))
            elif place.edit is Edit.REPLACE:
                if not self._is_resource(place.node):
                    yield place.node, _through("written", name)
            elif place.edit is not Edit.ASSIGN_AFTER:
                yield place.node, functools.partial(_noting_default, name, place.value)
            for reader in place.readers or ():
                if not any(isinstance(above, ast.pattern) for above in self.syntax.ancestors(reader)):
                    followed[reader][name] = None
        for reader, names in followed.items():
            if isinstance(getattr(reader, "ctx", ast.Load()), ast.Load):
                yield reader, _through("read", tuple(names))

    @functools.cached_property
    def overwrites(self) -> list[tuple[str, ast.expr]]:
        """The assignments that may run often, each time dropping the value before: the variable, and the value."""
        syntax, found = self.syntax, []
        for (scope, name), stores in syntax.stores.items():
            for store in stores:
                around = syntax.within_scope(store)
                at, statement = next((n, node) for n, node in enumerate(around) if isinstance(node, ast.stmt))
                block = next(
                    (node for node in around[at + 1 :] if isinstance(node, ast.For | ast.While | ast.If)), None
                )
                repeats = isinstance(block, ast.For | ast.While) or (block is None and syntax.scope(store) is not scope)
                if not (repeats and isinstance(statement, ast.Assign)) or self._is_resource(statement.value):
                    continue
                if name not in _origins(statement, block or syntax.scope(store)):
                    found.append((".".join([*syntax.path_to(scope), name]), statement.value))
        return found

    @functools.cached_property
    def loop_variables(self) -> set[str]:
        syntax = self.syntax
        return {
            ".".join([*syntax.path_to(syntax.scope(loop)), name.id])
            for loop in syntax.all(ast.For)
            for name in names_in(loop.target)
        }

    def _outputs(self, needs: Needs) -> Iterator[tuple[ast.AST, Change]]:
        syntax = self.syntax
        # Messages from inside the simulation are many, so they are taken only on request.
        asked = {
            blank.first
            for blank in self.blanks
            if needs.everything
            or _covers(blank.label, needs.wanted)
            or syntax.function(blank.node) not in syntax.processes
        }
        for number, blank in enumerate(self.blanks):
            if blank.first in asked:
                yield blank.node, _through("printed", number)
        for name, value in self.overwrites:
            if needs.everything or _covers(name, needs.wanted):
                yield value, _through("overwritten", name)
        for name, function in self.functions.items():
            owner = name.rpartition(".")[0] if isinstance(syntax.scope(function), ast.ClassDef) else None
            reports = needs.everything or (owner is not None and _covers(owner, needs.wanted))
            if _covers(name, needs.wanted) or (reports and function in syntax.drivers):
                for line in ast.walk(function):
                    if isinstance(line, ast.Return) and line.value is not None and syntax.scope(line) is function:
                        yield line.value, _through("returned", name)
                yield function, functools.partial(_leaving_locals, name)
        for number, loop in enumerate(self.loops):
            if loop.sweeps:
                yield loop.node, _through("turned" if loop.is_while else "swept", number)

    def code(self, needs: Needs) -> dict[str, CodeType]:
        """By module."""
        if needs not in self._code:
            changes: dict[ast.AST, list[Change]] = defaultdict(list)
            for node, change in (*self._parameters(needs), *self._outputs(needs)):
                changes[node].append(change)
            for statement in self.display.needless:
                changes[statement] = [lambda _: ast.Pass()]
            self._code[needs] = {
                source.module: _compiled(_rebuilt(tree, changes), source)
                for tree, source in self.syntax.sources.items()
            }
        return self._code[needs]


def _origins(statement: ast.Assign, block: ast.AST) -> set[str]:
    """The names from which an assignment's value is worked out, within a block."""
    names = {name.id for name in names_in(statement.value)}
    lines = [line for line in ast.walk(block) if isinstance(line, ast.Assign)]
    for _ in lines:
        for line in lines:
            if any(name.id in names for target in line.targets for name in names_in(target)):
                names |= {name.id for name in names_in(line.value)}
    return names


def _noting_default(name: str, value: Any, call: ast.Call) -> ast.expr:
    noted = _hook("written", name, ast.parse(repr(value), mode="eval").body)
    return ast.Subscript(ast.Tuple([noted, call], ast.Load()), ast.Constant(1), ast.Load())


def _leaving_locals(name: str, function: Function) -> Function:
    leave = ast.Expr(_hook("left", name))
    has_docstring = ast.get_docstring(function) is not None and len(function.body) > 1
    function.body = [*function.body[:has_docstring], ast.Try(function.body[has_docstring:], [], [], [leave])]
    return function


def _compiled(tree: ast.Module, source: Source) -> CodeType:
    try:
        return compile(ast.fix_missing_locations(tree), str(source.path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{source.path.name} is not valid Python: {error}") from error


program_of = functools.lru_cache(maxsize=16)(Program)
