"""Turn a formula's text into a tree, refusing all that is not on the whitelist.

Stores carry their model, so this text may be a stranger's. It is parsed and never run: kernels
are written from the tree, with names of our own. Indices, sums and tables are written out here.
"""

import ast
import math
import re
import warnings
from collections.abc import Collection, Mapping
from itertools import pairwise

from ..._errors import InputError, nearest, printable
from .scope import Index, Scope, member
from .trees import Call, Tree, constant, grouped

MAX_LENGTH = 2000
MAX_DEPTH = 100

# With their numbers of arguments; 0 stands for two or more.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan", "tanh"), 1),
    **dict.fromkeys(("abs", "sign", "floor", "ceil"), 1),
    **{"min": 0, "max": 0, "mod": 2, "ifelse": 3, "delay": 2, "sum": 2},
}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_LOGIC = ("and", "or", "not")
_DASHES = str.maketrans("\u2212\u2013", "--")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_ALLOWED = (
    "Allowed are numbers, names, + - * / ** ^, < <= > >=, and, or, not, brackets, and "
    f"{', '.join(FUNCTIONS)}."
)


class _Absent(float):
    """A 0 in a table: a link that is not there, and so costs nothing."""


class _TooDeep(InputError):
    pass


def parse(text: str, names: Collection[str], where: str) -> Tree:
    """The tree of `text`, which may use `names`. `where` says in errors whose text it is."""
    return Formula(text, Scope(dict.fromkeys(names), own=set(names)), where).tree({})


class Formula:
    def __init__(self, text: str, scope: Scope, where: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"{where} is longer than {MAX_LENGTH} characters. Split it in [define]."
            )
        self.text, self.scope, self.where = " ".join(text.split()), scope, where
        self._regroups, self._bound = False, dict[str, int]()
        # Python sees every word as x's, so that `lambda` or a Greek letter is a name like any.
        kept = set(_LOGIC) - scope.own
        masked = _WORD.sub(lambda w: w[0] if w[0] in kept else "x" * len(w[0]), self.text)
        masked = masked.translate(_DASHES)
        # ^ becomes ** to get a power's precedence; `_columns` leads back to the user's text.
        self._columns = [i for i, char in enumerate(masked) for _ in range(1 + (char == "^"))]
        self._columns.append(len(masked))
        if stray := re.search(r"[^0-9A-Za-z.+\-*/^(), <>=\[\]]|(?<![<>])=", masked):
            char = self.text[stray.start()]
            raise self._refuse(stray.start(), f"{char!r} is not allowed. {_ALLOWED}")
        try:
            with warnings.catch_warnings(action="ignore"):
                self._root = ast.parse(masked.replace("^", "**"), mode="eval").body
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except SyntaxError as error:
            offset = min((error.offset or len(self._columns)) - 1, len(self._columns) - 1)
            reason = "this is not a formula. Look for a missing operator or bracket."
            raise self._refuse(self._columns[offset], reason) from None

    def tree(self, bound: Mapping[str, int]) -> Tree:
        """With these values of indices."""
        self._bound = dict(bound)
        try:
            return _plain(self._convert(self._root, 0))
        except _TooDeep:
            self._regroups = True  # only now, since the order of a sum decides its last bits
            self._bound = dict(bound)
            return _plain(self._convert(self._root, 0))

    def _convert(self, node: ast.expr, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise self._too_deep()
        self.scope.count_node(self.where)
        depth += 1
        match node:
            case ast.Constant(value=int() | float()):
                return self._number(node)
            case ast.Name():
                return self._name(node)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._convert(node.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                operand = self._convert(node.operand, depth)
                if isinstance(operand, float):
                    return operand if isinstance(operand, _Absent) else -operand
                return Call("neg", (operand,))
            case ast.UnaryOp(op=ast.Not()):
                return Call("not", (self._convert(node.operand, depth),))
            case ast.BinOp(op=ast.Add() | ast.Sub()) if self._regroups:
                return self._chain(node, ("+", "-"), depth)
            case ast.BinOp(op=ast.Mult() | ast.Div()) if self._regroups:
                return self._chain(node, ("*", "/"), depth)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                sides = self._convert(node.left, depth), self._convert(node.right, depth)
                return _joined(_OPERATORS[type(node.op)], *sides)
            case ast.BoolOp():
                op = "and" if isinstance(node.op, ast.And) else "or"
                return grouped(op, [self._convert(each, depth) for each in node.values])
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                values = pairwise(self._convert(n, depth) for n in (node.left, *node.comparators))
                pairs = zip(node.ops, values, strict=True)
                return grouped("and", [Call(_COMPARISONS[type(op)], pair) for op, pair in pairs])
            case ast.Call(func=ast.Name() as function, keywords=[]):
                return self._call(function, node.args, depth)
            case ast.Subscript(value=ast.Name() as family):
                return self._element(family, node.slice, depth)
            case ast.Tuple():
                raise self._at(node, "a comma cannot stand here. Decimals take a point.")
        raise self._at(node, f"{self._source(node)[:40]!r} is not allowed. {_ALLOWED}")

    def _chain(self, node: ast.expr, joins: tuple[str, str], depth: int) -> Tree:
        links = []
        while isinstance(node, ast.BinOp) and (op := _OPERATORS.get(type(node.op))) in joins:
            links.append((op == joins[1], node.right))
            node = node.left
        depth += len(links).bit_length() - 1
        links.append((False, node))
        return _regrouped([(flag, self._convert(link, depth)) for flag, link in links[::-1]], joins)

    def _number(self, node: ast.expr) -> float:
        try:
            if math.isfinite(value := float(self._source(node))):
                return value
        except ValueError:
            pass
        raise self._at(node, "this is not a finite decimal number.")

    def _name(self, node: ast.Name) -> Tree:
        name, scope = self._source(node), self.scope
        if name in self._bound:
            return float(self._bound[name])
        if name in scope.names:
            return name
        if name in scope.indices:
            advice = f"Write sum({name}, ...), min({name}, ...) or max({name}, ...)."
            raise self._at(node, f"the index {name} has no value here. {advice}")
        if name in scope.families or name in scope.tables:
            raise self._at(
                node, f"{name} needs an index, as {name}[{next(iter(scope.indices), 1)}]."
            )
        if name == "pi":
            return math.pi
        raise self._unknown(node, "name", scope.names)

    def _call(self, function: ast.Name, nodes: list[ast.expr], depth: int) -> Tree:
        if (name := self._source(function)) in self.scope.own:
            raise self._at(function, f"{name} is the model's own name, and so is no function.")
        if name not in FUNCTIONS:
            raise self._unknown(function, "function", FUNCTIONS)
        if len(nodes) != FUNCTIONS[name] if FUNCTIONS[name] else len(nodes) < 2:
            raise self._at(
                function, f"{name} takes {FUNCTIONS[name] or 'two or more'} argument(s)."
            )
        if name == "sum":
            terms = self._over(nodes[0], nodes[1], depth)
            return grouped("+", [t for t in terms if not isinstance(t, _Absent)] or [_Absent()])
        if name in ("min", "max") and len(nodes) == 2 and self._is_free_index(nodes[0]):
            return grouped(name, [_plain(t) for t in self._over(nodes[0], nodes[1], depth)])
        first = self._convert(nodes[0], depth)
        # The other branch may hold an index that is out of range just here.
        if name == "ifelse" and self._bound and (holds := constant(first)) is not None:
            return self._convert(nodes[1 if holds else 2], depth)
        args = [first, *(self._convert(node, depth) for node in nodes[1:])]
        return Call(name, tuple(args)) if FUNCTIONS[name] else grouped(name, args)

    def _is_free_index(self, node: ast.expr) -> bool:
        return (name := self._source(node)) in self.scope.indices and name not in self._bound

    def _over(self, over: ast.expr, body: ast.expr, depth: int) -> list[Tree]:
        if (index := self._source(over)) not in self.scope.indices:
            raise self._unknown(over, "index", self.scope.indices or ["none: see [indices]"])
        if index in self._bound:
            raise self._at(over, f"{index} is in use here. Sum over another index of its size.")
        terms = []
        for bound in self.scope.bindings([index]):
            self._bound |= bound
            terms.append(self._convert(body, depth))
        del self._bound[index]
        return terms

    def _element(self, family: ast.Name, within: ast.expr, depth: int) -> Tree:
        name, scope = self._source(family), self.scope
        if name not in scope.families and name not in scope.tables:
            if name not in scope.names:
                raise self._unknown(family, "name", [*scope.families, *scope.tables, *scope.names])
            raise self._refuse(self._columns[family.end_col_offset or 0], f"{name} has no index.")
        table = scope.tables.get(name)
        indices = scope.families[name] if table is None else [Index(n) for n in table.shape]
        nodes = within.elts if isinstance(within, ast.Tuple) else [within]
        shape = " x ".join(str(index.size) for index in indices)
        if len(nodes) != len(indices):
            raise self._at(family, f"{name} is {shape}, so it takes {len(indices)} index(es).")
        place = []
        for node, index in zip(nodes, indices, strict=True):
            if table is not None and (used := self._running_index(node)):
                if (own := scope.indices[used]).size != index.size:
                    raise self._at(family, f"{name} is {shape}, but {used} runs to {own.size}.")
                index = own
            bound = self._bound.get(self._source(node))
            position = constant(self._convert(node, depth)) if bound is None else float(bound)
            if position is None or not position.is_integer():
                raise self._at(node, "an index is a whole number, made of numbers and indices.")
            if (found := index.place(int(position))) is None:
                raise self._at(
                    node,
                    f"{name}[{position:.0f}] is out of range: it runs from 1 to {index.size}. For "
                    'neighbours, give the index edges = "ring" or "closed".',
                )
            place.append(found)
        if table is None:
            return member(name, place)
        return float(table[tuple(i - 1 for i in place)]) or _Absent()

    def _running_index(self, node: ast.expr) -> str | None:
        """The index of `i`, or of `i + 1`."""
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            node = node.left if isinstance(node.right, ast.Constant) else node
        return name if (name := self._source(node)) in self._bound else None

    def _source(self, node: ast.expr) -> str:
        return self.text[self._columns[node.col_offset] : self._columns[node.end_col_offset or 0]]

    def _unknown(self, node: ast.expr, what: str, choices: Collection[str]) -> InputError:
        guess = nearest(name := self._source(node), choices)
        hint = f"Did you mean {guess!r}?" if guess else f"Known here: {', '.join(choices):.400}."
        return self._at(node, f"unknown {what} {name!r}. {hint}")

    def _too_deep(self) -> InputError:
        return _TooDeep(f"{self.where} nests over {MAX_DEPTH} deep. Split it in [define].")

    def _at(self, node: ast.expr, reason: str) -> InputError:
        return self._refuse(self._columns[node.col_offset], reason)

    def _refuse(self, column: int, reason: str) -> InputError:
        start = max(0, column - 60)
        shown = printable(self.text[start : column + 30])
        pointer = " " * (column - start) + "^"
        return InputError(f"{self.where}, column {column + 1}: {reason}\n  {shown}\n  {pointer}")


def _joined(op: str, left: Tree, right: Tree) -> Tree:
    if isinstance(right, _Absent) and op in "+-*":
        return right if op == "*" else left
    if isinstance(left, _Absent) and op in "+*/":
        return right if op == "+" else left
    return Call(op, (left, right))


def _plain(tree: Tree) -> Tree:
    return 0.0 if isinstance(tree, _Absent) else tree


def _regrouped(links: list[tuple[bool, Tree]], joins: tuple[str, str]) -> Tree:
    """A long sum or product as a shallow tree. A link is whether it is inverted, and its tree."""
    if len(links) == 1:
        return links[0][1]
    left, right = links[: len(links) // 2], links[len(links) // 2 :]
    join = joins[left[0][0] != right[0][0]]
    return _joined(join, _regrouped(left, joins), _regrouped(right, joins))
