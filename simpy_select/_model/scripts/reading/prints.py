"""The numbers in a script's messages, each with the words that stand before it."""

from __future__ import annotations

import ast
import re
import string
from collections.abc import Iterator
from typing import NamedTuple

from .display import Display, prints
from .syntax import Syntax, last_name, text_of

_SPECIFIER = re.compile(r"%[-+ #0]*\d*(?:\.\d+)?[a-zA-Z]")
_ONLY_SHOW = ("str", "repr", "format", "round", "around", "float")
_LONGEST = 60

Piece = str | ast.expr


class Blank(NamedTuple):
    """Where a message has a value filled in."""

    node: ast.expr
    label: str
    own_words: str  # those of the label that stand right before it
    first: int  # the number of its message's first blank, which may say whom the message is about


def _unrounded(node: ast.expr) -> ast.expr:
    while isinstance(node, ast.Call) and last_name(node) in _ONLY_SHOW:
        owner = node.func.value if isinstance(node.func, ast.Attribute) else None
        if owner is not None and last_name(owner) not in ("np", "numpy"):
            return _unrounded(owner) if last_name(node) == "round" else node
        if not node.args:
            break
        node = node.args[0]
    return node


def _filled(template: str, values: list[ast.expr]) -> list[Piece] | None:
    texts = _SPECIFIER.split(template.replace("%%", "％"))
    if len(texts) != len(values) + 1:
        return None
    found: list[Piece] = []
    for text, value in zip(texts, [*values, None], strict=True):
        found += [text.replace("％", "%"), *([] if value is None else _pieces(value))]
    return found


def _formatted(template: str, call: ast.Call) -> list[Piece] | None:
    values = {str(at): value for at, value in enumerate(call.args)} | {k.arg or "": k.value for k in call.keywords}
    found: list[Piece] = []
    try:
        for at, (text, name, _, _) in enumerate(string.Formatter().parse(template)):
            found += [text, *([] if name is None else _pieces(values[name or str(at)]))]
    except (KeyError, ValueError):
        return None
    return found


def _message(node: ast.AST) -> list[Piece] | None:
    """None for an expression that does not build text."""
    match node:
        case ast.Constant(value=str(text)):
            return [text]
        case ast.JoinedStr(values=parts):
            inner = (part.value if isinstance(part, ast.FormattedValue) else part for part in parts)
            return [piece for part in inner for piece in _pieces(part)]
        case ast.BinOp(left=ast.Constant(value=str(template)), op=ast.Mod(), right=right):
            return _filled(template, list(right.elts) if isinstance(right, ast.Tuple) else [right])
        case ast.BinOp(left=ast.Constant(value=str()), op=ast.Mult()):
            return ["\n"]
        case ast.BinOp(left=left, op=ast.Add(), right=right) if _message(left) or _message(right):
            return _pieces(left) + _pieces(right)
        case ast.Call(func=ast.Attribute(value=ast.Constant(value=str(template)), attr="format")):
            return _formatted(template, node)
    return None


def _pieces(node: ast.expr) -> list[Piece]:
    if isinstance(node, ast.IfExp) and _message(node.body):
        return _pieces(node.body)
    return _message(node) or ([] if isinstance(node, ast.Starred | ast.Constant) else [_unrounded(node)])


def _printed(call: ast.Call) -> list[Piece]:
    template = text_of(call.args[0]) if call.args else None
    logged = _filled(template, call.args[1:]) if template and last_name(call) != "print" else None
    return logged or [piece for argument in call.args for piece in (*_pieces(argument), " ")]


def tidy(text: str) -> str:
    """Words without the punctuation and ornaments around them."""
    text = re.sub(r"^[\W_]+|(?:[^\w)\]%]|_)+$", "", " ".join(text.split()))
    return text[-_LONGEST:].strip() if re.search(r"[^\W\d_]", text) else ""


def _words(text: str, after_blank: bool) -> str:
    """The last phrase. One that follows a blank may begin with that blank's unit."""
    phrases = re.split(
        r"[\n|;,]|\. |\s[-=]+>?\s" if after_blank else r"\n", re.sub(r"^\S*", "", text) if after_blank else text
    )
    return next(filter(None, map(tidy, reversed(phrases))), "")


def _messages(syntax: Syntax, display: Display) -> Iterator[list[Piece]]:
    for node in syntax.all(ast.expr):
        parent = syntax.parent[node]
        if prints(node):
            assert isinstance(node, ast.Call)
            yield _printed(node)
        elif isinstance(parent, ast.Expr) and syntax.source(node).path.suffix == ".ipynb":
            if isinstance(syntax.parent[parent], ast.Module) and not display.shows(node):
                yield _pieces(node)  # as a notebook shows a cell's last value
        elif (pieces := _message(node)) and not any(map(display.shows, syntax.within_scope(node))):
            # Text that is put together first, and printed later.
            labels = [piece for piece in pieces if isinstance(piece, str) and re.search(r"\w\)?\s*[:=]\s*\W?$", piece)]
            yield from [pieces] * bool(labels)


def _are_exclusive(syntax: Syntax, first: ast.AST, second: ast.AST) -> bool:
    paths = [[node, *syntax.ancestors(node)] for node in (first, second)]
    fork = next((node for node in paths[0] if node in paths[1]), None)
    if not isinstance(fork, ast.If):
        return False
    return len({path[path.index(fork) - 1] in fork.body for path in paths}) == 2


def blanks(syntax: Syntax, display: Display) -> list[Blank]:
    """Labels are distinct, but for those in branches of which only one can run."""
    found: list[Blank] = []
    by_label: dict[str, list[ast.AST]] = {}
    for pieces in _messages(syntax, display):
        nodes = [piece for piece in pieces if not isinstance(piece, str)]
        texts = "".join(piece if isinstance(piece, str) else "\0" for piece in pieces).split("\0")
        first, stem = len(found), ""
        for at, node in enumerate(nodes):
            if any(node is blank.node for blank in found):
                continue
            words = _words(texts[at], at > 0)
            following = tidy(re.split(r"[\n|;,:]", texts[at + 1])[0]) if at == len(nodes) - 1 else ""
            stem = words or (stem if at and found[first].own_words else "") or following or ast.unparse(node)[:_LONGEST]
            label, number = stem, 1
            while not all(_are_exclusive(syntax, node, other) for other in by_label.get(label, ())):
                label = f"{stem}_{(number := number + 1)}"
            by_label.setdefault(label, []).append(node)
            found.append(Blank(node, label, words, first))
    return found
