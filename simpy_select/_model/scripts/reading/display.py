"""The statements that only show something. Their numbers are no parameters, and their pictures need no drawing."""

from __future__ import annotations

import ast
import re

from .syntax import Syntax, Variable, dotted, last_name, names_in

_PRINTERS = re.compile(r"p?print|display|echo|write|_?log(_\w+)?|debug|info|warning|error|critical|trace")
_PLOTTERS = ("matplotlib", "pylab", "seaborn")
_READS_PICTURE = re.compile(r"colorbar|clim|sci|get_\w+|lines|patches|containers|collections|images")


def prints(node: ast.AST) -> bool:
    if not (isinstance(node, ast.Call) and _PRINTERS.fullmatch(last_name(node))):
        return False
    return last_name(node) != "log" or dotted(node.func) not in ("log", "math.log", "np.log", "numpy.log")


def _root(node: ast.AST) -> ast.AST:
    """``plt`` of ``plt.gca().axis[0]``."""
    while isinstance(node, ast.Call | ast.Attribute | ast.Subscript):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node


class Display:
    def __init__(self, syntax: Syntax) -> None:
        self._syntax = syntax
        self._pictures: set[Variable] = set()
        for alias in syntax.all(ast.alias):
            package = getattr(syntax.parent[alias], "module", None) or alias.name
            if package.startswith(_PLOTTERS):
                self._pictures.add((syntax.module(alias), alias.asname or alias.name.partition(".")[0]))
        while (
            more := {v for v, stores in syntax.stores.items() if all(map(self._gets_picture, stores))} - self._pictures
        ):
            self._pictures |= more
        statements = [
            statement
            for statement in syntax.all(ast.Expr)
            if isinstance(statement.value, ast.Call) and self.draws(statement.value) and self._is_inert(statement)
        ]
        skipped = {node for statement in statements for node in ast.walk(statement)}
        reads_back = any(
            node not in skipped and _READS_PICTURE.fullmatch(node.attr) and self.draws(node)
            for node in syntax.all(ast.Attribute)
        )
        self.needless = [*([] if reads_back else statements), *filter(self._pauses, syntax.all(ast.Expr))]
        """The statements that a replication leaves out."""

    def draws(self, node: ast.AST) -> bool:
        root = _root(node)
        return isinstance(root, ast.Name) and self._syntax.variable(root.id, root) in self._pictures

    def _gets_picture(self, store: ast.Name) -> bool:
        statement = next(node for node in self._syntax.ancestors(store) if isinstance(node, ast.stmt))
        return isinstance(statement, ast.Assign) and self.draws(statement.value)

    def _is_inert(self, statement: ast.Expr) -> bool:
        """Whether nothing in it simulates, draws a random number or assigns."""
        for node in ast.walk(statement):
            if isinstance(node, ast.NamedExpr | ast.Yield) or re.search("rand|rng|rvs|pop", last_name(node)):
                return False
        definitions = self._syntax.definitions
        return not any(name.id in definitions for name in names_in(statement)) and not any(
            isinstance(node, ast.Call) and not self.draws(node) and self._syntax.called(node)
            for node in ast.walk(statement)
        )

    def _pauses(self, statement: ast.Expr) -> bool:
        """As ``input("Press Enter")`` does."""
        call = statement.value
        return isinstance(call, ast.Call) and dotted(call.func) == "input" and self._is_inert(statement)

    def shows(self, node: ast.AST) -> bool:
        return isinstance(node, ast.JoinedStr) or prints(node) or (isinstance(node, ast.Call) and self.draws(node))

    def is_only_shown(self, node: ast.AST) -> bool:
        """Whether it stands in a message or a plot, and is no argument to a function of the user's there."""
        for above in self._syntax.within_scope(node):
            if self.shows(above):
                return True
            if isinstance(above, ast.Call) and self._syntax.called(above):
                return False
        return False
