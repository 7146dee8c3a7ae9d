"""Turn a formula's text into a tree, refusing all that is not in the model language.

Stores carry their model, so this text may be a stranger's. It is parsed and never run: kernels
are written from the tree, with names of our own. Indices, sums and tables are written out here.

A table is a vector, a matrix or a list of matrices under [tables]. An index counts from 1, and its
edges say what lies past its ends. `depth` counts the nodes above the one that is being read.

A `node` belongs to the syntax tree that Python's parser makes, in which names are masked, so
`text_of` gives what the user wrote there. A tree is a float, a name, or a `Call` of an operator.
`grouped` joins many trees in pairs with one operator. `constant` gives the value of a tree of
numbers alone, or else None.
"""

import ast
import math
from collections.abc import Collection, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import joint_draws
from .advice import EXTRA_ARGUMENTS, NO_N, name_before_arrow, signature
from .curves import Curve, problem_with_points
from .elements import PlainElement, Subscript
from .operator_fields import Shape
from .operators import OPERATORS
from .scope import Index, Scope, TableZero, member
from .source import FUNCTIONS, MAX_DEPTH, WHAT_IS_ALLOWED, Source, TooDeepError
from .trees import Call, Tree, constant, draws_in, grouped, names_in, walk

# These give the operator for each piece of Python's syntax.
_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
# These draws are 0 if an argument is, so a 0 from a table saves making them.
_ZERO_WITH_ANY_ARGUMENT = ("rpois", "rbinom")


class _Operand(NamedTuple):
    """One term of a long sum, or one factor of a long product."""

    is_inverted: bool  # whether it is subtracted, or divided by
    tree: Tree


def parse(text: str, names: Collection[str], where: str) -> Tree:
    """Return the tree of `text`, which may use `names`. `where` says in errors whose text it is.

    This serves for a formula with no indices and no tables.
    """
    return Formula(text, Scope(dict.fromkeys(names), own=set(names)), where).tree({})


class Formula:
    """A formula that is read once, and gives a tree for each choice of values of its indices."""

    def __init__(self, text: str, scope: Scope, where: str, target: str | None = None) -> None:
        """Parse the text. `scope` has the names that it may use, and `where` names it in errors.

        `target` is the species, term or family to which the formula gives a rate or a value.
        """
        self._source = Source(text, scope.own, where)
        self.text = self._source.text
        # After any other known name, <- compares with a negative number, as in climate <- 0.5.
        if (name := name_before_arrow(self.text)) and not scope.is_stored:
            is_known = name in scope.own or name in scope.names
            if name == target or not is_known:
                raise self._source.assignment_error()
        self.scope = scope
        self.where = where
        self._regroups = False  # whether long sums and products are made into shallow trees
        # This holds the value of each index that has one where the formula is being read.
        self._index_values: dict[str, int] = {}
        self._joint_draws = joint_draws.JointDraws(self._source, scope)
        self._plain_elements: dict[ast.expr, PlainElement] = {}  # by the node of the name

    def tree(self, bound: Mapping[str, int]) -> Tree:
        """Return the formula's tree, where the indices in `bound` have the values given there.

        A formula that nests too deeply, as a very long sum does, is read again with its sums and
        products regrouped into shallow trees.
        """
        try:
            return self._whole_tree(bound)
        except TooDeepError:
            # This is the last resort, since the order of a sum decides its last bits.
            self._regroups = True
            return self._whole_tree(bound)

    def _whole_tree(self, index_values: Mapping[str, int]) -> Tree:
        """Convert the whole formula once, with these values of its indices."""
        self._index_values = dict(index_values)
        return _with_ordinary_zero(self._convert(self._source.root, 0))

    def _convert(self, node: ast.expr, depth: int) -> Tree:
        """Return the tree for a node of Python's syntax tree, which has `depth` nodes above it."""
        if depth > MAX_DEPTH:
            raise self._source.too_deep_error()
        self.scope.count_node(self.where)  # This refuses a model that grows too large.
        depth += 1
        # The commonest nodes come first, and with no pattern to match, which takes much longer.
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            op = _ARITHMETIC[type(node.op)]
            if self._regroups and op in ("+", "-"):
                return self._long_sum_or_product(node, "+", "-", depth)
            if self._regroups and op in ("*", "/"):
                return self._long_sum_or_product(node, "*", "/", depth)
            left, right = self._convert(node.left, depth), self._convert(node.right, depth)
            return _arithmetic(op, left, right)
        if isinstance(node, ast.Name):
            return self._name(node)
        if isinstance(node, ast.Subscript) and isinstance(node.value, ast.Name):
            plain = self._plain_elements.get(node.value)
            tree = None if plain is None else plain.tree(self._index_values)
            return self._element(node.value, node.slice, depth) if tree is None else tree
        match node:
            case ast.Constant(value=int() | float()):
                return self._number(node)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._convert(node.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return _negated(self._convert(node.operand, depth))
            case ast.UnaryOp(op=ast.Not()):
                return Call("not", (self._convert(node.operand, depth),))
            case ast.BoolOp():
                op = "and" if isinstance(node.op, ast.And) else "or"
                return grouped(op, [self._convert(each, depth) for each in node.values])
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                return self._comparisons(node, depth)
            case ast.Call(func=ast.Name() as function, keywords=[]):
                return self._call(function, node.args, depth)
            case ast.Attribute():
                dotted = self._source.text_of(node)[:40]
                reason = f"a name has no dots. Write {dotted.replace('.', '_')} throughout."
                raise self._source.error_at(node, reason)
            case ast.Call(func=ast.Attribute()):
                raise self._source.unknown_name_error(node.func, "function", FUNCTIONS)
            case ast.Call(func=ast.Constant() | ast.BinOp()):
                reason = "a product needs its *, as in 2 * (1 - N)."
                raise self._source.error_at(node, reason)
            case ast.Tuple():
                reason = "a comma cannot stand here. Decimals take a point."
                raise self._source.error_at(node, reason)
        start = self._source.text_of(node)[:40]
        raise self._source.error_at(node, f"{start!r} is not allowed. {WHAT_IS_ALLOWED}")

    def _convert_with(self, node: ast.expr, index_values: Mapping[str, int], depth: int) -> Tree:
        """Return the tree for a node where these indices have values, and no others have."""
        outer_values, self._index_values = self._index_values, dict(index_values)
        tree = self._convert(node, depth)
        self._index_values = outer_values
        return tree

    def _comparisons(self, node: ast.Compare, depth: int) -> Tree:
        """Return the tree of one comparison, or of a chain such as a < b < c."""
        sides = [self._convert(side, depth) for side in (node.left, *node.comparators)]
        comparisons: list[Tree] = []
        for op, pair in zip(node.ops, pairwise(sides), strict=True):
            comparisons.append(Call(_COMPARISONS[type(op)], pair))
        return grouped("and", comparisons)

    def _long_sum_or_product(self, node: ast.expr, op: str, inverse_op: str, depth: int) -> Tree:
        """Return a shallow tree for a chain of + and -, or of * and /.

        `op` and `inverse_op` are one of those pairs. Python nests such a chain to the left, as in
        ((a - b) + c) - d, so its operands are met from the last to the first.
        """
        last_to_first = []  # for each operand, whether it is inverted, and its node
        while isinstance(node, ast.BinOp) and _ARITHMETIC.get(type(node.op)) in (op, inverse_op):
            last_to_first.append((_ARITHMETIC[type(node.op)] == inverse_op, node.right))
            node = node.left
        depth += len(last_to_first).bit_length() - 1  # the further levels of the shallow tree
        # The first operand is never subtracted or divided by.
        last_to_first.append((False, node))
        operands = [
            _Operand(is_inverted, self._convert(operand, depth))
            for is_inverted, operand in reversed(last_to_first)
        ]
        return _regrouped(operands, op, inverse_op)

    def _number(self, node: ast.expr) -> float:
        """Return a literal's value, read from its text so that only finite decimals pass."""
        try:
            value = float(self._source.text_of(node))
        except ValueError:  # Python also has numbers such as 0x10
            value = math.nan
        if not math.isfinite(value):
            raise self._source.error_at(node, "this is not a finite decimal number.")
        return value

    def _name(self, node: ast.Name) -> Tree:
        """Return the tree of a bare name: the value of an index, a name in scope, or pi."""
        name, scope = self._source.text_of(node), self.scope
        if name in self._index_values:
            return float(self._index_values[name])
        if name in scope.names:
            return name
        if name in scope.indices:
            advice = f"Write sum({name}, ...), min({name}, ...) or max({name}, ...)."
            raise self._source.error_at(node, f"the index {name} has no value here. {advice}")
        if name in scope.families or name in scope.tables:
            example = next(iter(scope.indices), 1)
            raise self._source.error_at(node, f"{name} needs an index, as {name}[{example}].")
        if name == "pi":
            return math.pi
        raise self._source.unknown_name_error(node, "name", scope.names)

    def _call(self, function: ast.Name, nodes: list[ast.expr], depth: int) -> Tree:
        """Return the tree of a function that is applied to the arguments in `nodes`."""
        name = self._source.text_of(function)
        if name in joint_draws.USAGE and name not in self.scope.own:
            convert = partial(self._convert_with, depth=depth)
            return self._joint_draws.tree(function, nodes, self._index_values, convert)
        self._check_call(function, name, len(nodes))
        if name == "sum":
            # The arguments are an index and what to add up over it, as in sum(j, A[i, j] * N[j]).
            terms = self._for_each_value(nodes[0], nodes[1], depth)
            terms = [term for term in terms if not isinstance(term, TableZero)]
            return grouped("+", terms) if terms else TableZero()
        if name == "interp":
            curve = self._curve(nodes[1], nodes[2], depth)
            return Call(name, (self._convert(nodes[0], depth), curve))
        # This is true of min and max, which can also run over an index, as in min(i, N[i]).
        takes_more_arguments = OPERATORS[name].takes_more_arguments
        if takes_more_arguments and len(nodes) == 2 and self._is_index_without_value(nodes[0]):
            trees = self._for_each_value(nodes[0], nodes[1], depth)
            return grouped(name, [_with_ordinary_zero(tree) for tree in trees])
        first = self._convert(nodes[0], depth)
        # A condition on indices alone, as in ifelse(i > 1, N[i - 1], 0), is decided here.
        if name == "ifelse" and self._index_values:
            condition = constant(first)
            if condition is not None:
                # The other branch is not read, since an index in it may be out of range just here.
                return self._convert(nodes[1] if condition else nodes[2], depth)
        args = [first, *(self._convert(node, depth) for node in nodes[1:])]
        if OPERATORS[name].shape is Shape.DRAW:
            if name in _ZERO_WITH_ANY_ARGUMENT and any(isinstance(x, TableZero) for x in args):
                return TableZero()
            args.append(self.scope.new_draw_number(self.where))
        return grouped(name, args) if takes_more_arguments else Call(name, tuple(args))

    def _check_call(self, function: ast.Name, name: str, argument_count: int) -> None:
        """Refuse what is no function, or is given the wrong number of arguments."""
        if name in self.scope.own:
            reason = (
                f"{name} is the model's own name, and so is no function. For a product write "
                f"{name} * (...), and for its present value write {name} alone."
            )
            raise self._source.error_at(function, reason)
        if name not in FUNCTIONS:
            raise self._source.unknown_name_error(function, "function", FUNCTIONS)
        # `sum` is not in the table of operators. It takes an index and a formula.
        needed = 2 if name == "sum" else OPERATORS[name].argument_count
        if name == "interp":  # Its two tables become one argument.
            needed += 1
        if name != "sum" and OPERATORS[name].takes_more_arguments:
            if argument_count < needed:
                reason = (
                    f"{name} takes two or more argument(s): {signature(name)}, or over an index "
                    f"{name}(i, N[i])."
                )
                raise self._source.error_at(function, reason)
        elif argument_count != needed:
            reason = f"{name} takes {needed} argument(s): {signature(name)}."
            if name == "sum":
                reason += " The first is an index from [indices], over which the second is added."
            elif name in EXTRA_ARGUMENTS:
                reason += f" {EXTRA_ARGUMENTS[name]}"
            elif OPERATORS[name].shape is Shape.DRAW and name != "qbeta":
                reason += f" {NO_N if argument_count > needed else 'None has a default.'}"
            raise self._source.error_at(function, reason)

    def _curve(self, x_node: ast.expr, y_node: ast.expr, depth: int) -> Curve:
        """Return the curve through the points that the last two arguments of interp give."""
        (x_label, xs), (y_label, ys) = self._list(x_node, depth), self._list(y_node, depth)
        labels = x_label, y_label
        if labels not in self.scope.curves:
            if problem := problem_with_points(xs, ys, labels):
                raise self._source.error_at(x_node, problem)
            self.scope.curves[labels] = Curve(np.array([xs, ys]), labels)
        return self.scope.curves[labels]

    def _list(self, node: ast.expr, depth: int) -> tuple[str, np.ndarray]:
        """Return the label and the numbers of a list in [tables], or of a matrix's row, as A[i]."""
        name_node = node.value if isinstance(node, ast.Subscript) else node
        name = self._source.text_of(name_node)
        if name not in self.scope.tables:
            reason = "interp takes its points from two lists under [tables], as interp(x, xs, ys)."
            raise self._source.error_at(node, reason)
        table = self.scope.tables[name]
        if table.ndim == 1 and isinstance(node, ast.Name):
            return name, table
        is_row = isinstance(node, ast.Subscript) and not isinstance(node.slice, ast.Tuple)
        if not (table.ndim == 2 and is_row):
            reason = (
                f"interp needs a whole list here. Write {name} for a list, or {name}[1] for a row "
                "of a matrix. To take one column of a file, give its table the option column."
            )
            raise self._source.error_at(node, reason)
        assert isinstance(node, ast.Subscript)
        rows = Index(len(table))
        if index_name := self._index_named_in(node.slice):
            rows = self.scope.indices[index_name]
            if rows.size != len(table):
                reason = f"{name} has {len(table)} rows, but {index_name} runs to {rows.size}."
                raise self._source.error_at(node, reason)
        row = self._place(name, node.slice, rows, depth)
        return f"{name}[{row}]", table[row - 1]

    def _is_index_without_value(self, node: ast.expr) -> bool:
        """Return whether a node names an index that no key and no enclosing sum has set.

        The key is the left side of an entry. In N[i] = "...", it gives i a value.
        """
        name = self._source.text_of(node)
        return name in self.scope.indices and name not in self._index_values

    def _for_each_value(self, index_node: ast.expr, body: ast.expr, depth: int) -> list[Tree]:
        """Return the tree of `body` for each value of an index.

        This writes out sum(j, body), and min and max over an index. `index_node` is the j.
        """
        index = self._source.text_of(index_node)
        if index not in self.scope.indices:
            choices = self.scope.indices or ["none: see [indices]"]
            raise self._source.unknown_name_error(index_node, "index", choices)
        if index in self._index_values:
            reason = f"{index} is in use here. Sum over another index of its size."
            raise self._source.error_at(index_node, reason)
        trees = []
        for value in range(1, self.scope.indices[index].size + 1):
            self._index_values[index] = value
            trees.append(self._convert(body, depth))
        del self._index_values[index]
        return trees

    def _element(self, family: ast.Name, subscript: ast.expr, depth: int) -> Tree:
        """Return the name of a family's member, or the number in a table's cell.

        For A[i, j + 1], `family` is the A and `subscript` is what stands between the brackets.
        """
        name = self._source.text_of(family)
        table = self.scope.tables.get(name)
        indices = self._indices_of(family, name)
        nodes = subscript.elts if isinstance(subscript, ast.Tuple) else [subscript]
        shape = " x ".join(str(index.size) for index in indices)
        if len(nodes) != len(indices):
            reason = f"{name} is {shape}, so it takes {len(indices)} index(es)."
            raise self._source.error_at(family, reason)
        # A table's first subscript may be worked out during the run, as a year that is drawn is.
        chooser = None if table is None else self._varying_subscript(nodes[0], depth)
        if chooser is not None:
            self.scope.varying_subscripts.setdefault(name, {}).setdefault(chooser, self.where)
        place, subscripts = [], []
        for node, index in list(zip(nodes, indices, strict=True))[0 if chooser is None else 1 :]:
            # A table has no edges of its own, so it takes those of the index that it is read by.
            if table is not None and (index_name := self._index_named_in(node)):
                named_index = self.scope.indices[index_name]
                if named_index.size != index.size:
                    reason = f"{name} is {shape}, but {index_name} runs to {named_index.size}."
                    raise self._source.error_at(family, reason)
                index = named_index
            place.append(self._place(name, node, index, depth))
            if plain := self._plain_subscript(node, index):
                subscripts.append(plain)
        if len(subscripts) == len(nodes):
            self._plain_elements[family] = PlainElement(name, table, subscripts)
        if table is None:
            return member(name, place)
        cells = table
        for position in reversed(place):
            cells = cells[..., position - 1]
        if not cells.any():
            return TableZero()
        if chooser is None:
            return float(cells)
        chosen = _chosen_cell(chooser, cells.tolist())
        for _ in walk(chosen):
            self.scope.count_node(self.where)
        return chosen

    def _plain_subscript(self, node: ast.expr, index: Index) -> Subscript | None:
        """Return the parts of a valid subscript such as `i` or `i + 1`, and None for any other."""
        index_name = self._index_named_in(node)
        if index_name is None:
            return None
        if not isinstance(node, ast.BinOp):
            return Subscript(index_name, 0, index)
        distance = int(self._number(node.right))
        return Subscript(index_name, distance if isinstance(node.op, ast.Add) else -distance, index)

    def _varying_subscript(self, node: ast.expr, depth: int) -> Tree | None:
        """Return the tree of a subscript, or None if it is made of numbers and indices alone."""
        if self._source.text_of(node) in self._index_values:
            return None
        tree = self._convert(node, depth)
        return tree if names_in(tree) or draws_in(tree) else None

    def _indices_of(self, family: ast.Name, name: str) -> Collection[Index]:
        """Return the indices of a table or a family, and refuse any other name."""
        scope = self.scope
        if name in scope.tables:
            return [Index(size) for size in scope.tables[name].shape]
        if name in scope.families:
            return scope.families[name]
        if name in scope.names:
            reason = (
                f"{name} has no index. Write {name} alone for its present value, or in "
                "differential equations delay(species, tau) for an earlier one."
            )
            raise self._source.error_after(family, reason)
        choices = [*scope.families, *scope.tables, *scope.names]
        raise self._source.unknown_name_error(family, "name", choices)

    def _place(self, name: str, node: ast.expr, index: Index, depth: int) -> int:
        """Return the place along `index` that one subscript of `name` refers to.

        Places count from 1. A position past an end wraps round if the edges are "ring", stays at
        that end if they are "closed", and is otherwise an error.
        """
        # A bare index has its value at hand. Any other subscript is worked out as a formula.
        value = self._index_values.get(self._source.text_of(node))
        position = constant(self._convert(node, depth)) if value is None else float(value)
        if position is None or not position.is_integer():
            reason = "an index is a whole number, made of numbers and indices."
            raise self._source.error_at(node, reason)
        place = index.place(int(position))
        if place is None:
            raise self._source.error_at(
                node,
                f"{name}[{position:.0f}] is out of range: it runs from 1 to {index.size}. For "
                'neighbours, give the index edges = "ring" or "closed".',
            )
        return place

    def _index_named_in(self, node: ast.expr) -> str | None:
        """Return i for a subscript such as `i` or `i + 1`, and None for any other."""
        match node:
            case ast.BinOp(op=ast.Add() | ast.Sub(), right=ast.Constant()):
                node = node.left
        name = self._source.text_of(node)
        return name if name in self._index_values else None


def _chosen_cell(position: Tree, cells: list[float]) -> Tree:
    """Return the tree of the cell at a position that counts from 1. At any other it is NaN."""

    def among(first: int, last: int) -> Tree:
        """Choose among the cells at these positions, half against half."""
        if len(set(cells[first - 1 : last])) == 1:
            return cells[first - 1]
        middle = (first + last) // 2
        is_in_first_half = Call("<", (position, middle + 0.5))
        return Call("ifelse", (is_in_first_half, among(first, middle), among(middle + 1, last)))

    nearest = Call("min", (Call("max", (Call("round", (position,)), 1.0)), float(len(cells))))
    undefined = Call("sqrt", (-1.0,))
    return Call("ifelse", (Call("==", (position, nearest)), among(1, len(cells)), undefined))


def _negated(tree: Tree) -> Tree:
    """Return the tree of -x. A table's 0 stays as it is, so that it can still be dropped."""
    if isinstance(tree, TableZero):
        return tree
    if isinstance(tree, float):
        return -tree
    return Call("neg", (tree,))


def _arithmetic(op: str, left: Tree, right: Tree) -> Tree:
    """Return the tree of `left op right`, simplified where a side is a 0 from a table.

    x + 0, x - 0 and 0 + x become x. A product with such a 0, and 0 / x, become that 0.
    """
    if isinstance(right, TableZero) and op in ("+", "-", "*"):
        return right if op == "*" else left
    if isinstance(left, TableZero) and op in ("+", "*", "/"):
        return right if op == "+" else left
    return Call(op, (left, right))


def _with_ordinary_zero(tree: Tree) -> Tree:
    """Return a plain 0 for a table's 0, so that it is not dropped. Keep any other tree.

    This is for a tree that is complete, or is an argument of min or max over an index.
    """
    return 0.0 if isinstance(tree, TableZero) else tree


def _regrouped(operands: list[_Operand], op: str, inverse_op: str) -> Tree:
    """Join operands half against half, as a - b - c + d becomes (a - b) - (c - d).

    If the first operand is inverted, the result is the inverse of the whole, and the caller
    allows for that.
    """
    if len(operands) == 1:
        return operands[0].tree
    middle = len(operands) // 2
    left, right = operands[:middle], operands[middle:]
    joining_op = op if left[0].is_inverted == right[0].is_inverted else inverse_op
    return _arithmetic(
        joining_op, _regrouped(left, op, inverse_op), _regrouped(right, op, inverse_op)
    )
