"""Typeset formulas as MathML, which a browser shows with no script and no network."""

from html import escape

from .._spec.formulas.curves import Curve
from .._spec.formulas.operator_fields import Shape
from .._spec.formulas.operators import OPERATORS
from .._spec.formulas.trees import COMPARISONS, Call, Tree
from .._spec.wording import greek_letter

# Precedences, from the loosest to the tightest. A primary is a name, a number or a function call.
_LOGIC, _SUM, _PRODUCT, _FRACTION_OR_POWER, _PRIMARY = range(5)
_PRECEDENCE = dict.fromkeys((*COMPARISONS, "and", "or"), _LOGIC) | {
    "+": _SUM,
    "-": _SUM,
    "neg": _SUM,
    "*": _PRODUCT,
    "/": _FRACTION_OR_POWER,
    "**": _FRACTION_OR_POWER,
}
_INFIX_SIGNS = {
    "+": "+",
    "-": "\N{MINUS SIGN}",
    "*": "\N{DOT OPERATOR}",
    "<": "&lt;",
    ">": "&gt;",
    "<=": "\N{LESS-THAN OR EQUAL TO}",
    ">=": "\N{GREATER-THAN OR EQUAL TO}",
    "==": "=",
    "!=": "\N{NOT EQUAL TO}",
    "and": "\N{LOGICAL AND}",
    "or": "\N{LOGICAL OR}",
}


def escaped(value: object) -> str:
    """Return a value as HTML text, with any $ set apart so that a notebook does not typeset it."""
    return escape(str(value)).replace("$", "<span>$</span>")


def symbol_mathml(name: str) -> str:
    """Typeset a name. What follows an underscore, or else its final digits, is a subscript."""
    stem, _, subscript = name.partition("_")
    if not subscript:
        stem = name.rstrip("0123456789")
        subscript = name[len(stem) :]
    base = f"<mi>{escaped(greek_letter(stem))}</mi>"
    if not subscript:
        return base
    return f"<msub>{base}<mi>{escaped(greek_letter(subscript))}</mi></msub>"


def formula_mathml(tree: Tree, least_precedence: int = _LOGIC) -> str:
    """Typeset a formula, in brackets if its precedence is lower than its place needs."""
    if isinstance(tree, str):
        return symbol_mathml(tree)
    if isinstance(tree, Curve):
        return "<mo>,</mo>".join(f"<mi>{escaped(label)}</mi>" for label in tree.labels)
    if isinstance(tree, Call):
        body = _call_mathml(tree)
        precedence = _PRECEDENCE.get(tree.op, _PRIMARY)
    else:
        body = f"<mn>{tree:.12g}</mn>"
        precedence = _SUM if tree < 0 else _PRIMARY
    if precedence < least_precedence:
        return f"<mrow><mo>(</mo>{body}<mo>)</mo></mrow>"
    return f"<mrow>{body}</mrow>"


def _call_mathml(tree: Call) -> str:
    """Typeset an operator or a function with its arguments."""
    first, last = tree.args[0], tree.args[-1]
    if tree.op == "/":
        return f"<mfrac>{formula_mathml(first)}{formula_mathml(last)}</mfrac>"
    if tree.op == "**":
        return f"<msup>{formula_mathml(first, _PRIMARY)}{formula_mathml(last)}</msup>"
    if tree.op == "neg":
        return f"<mo>\N{MINUS SIGN}</mo>{formula_mathml(first, _PRODUCT)}"
    if tree.op in _INFIX_SIGNS:
        left = formula_mathml(first, max(_PRECEDENCE[tree.op], _SUM))
        right = formula_mathml(last, _PRODUCT if tree.op in ("-", "*") else _SUM)
        return f"{left}<mo>{_INFIX_SIGNS[tree.op]}</mo>{right}"
    # The last argument of a draw is its number, which the user did not write.
    written = tree.args[:-1] if OPERATORS[tree.op].shape is Shape.DRAW else tree.args
    arguments = "<mo>,</mo>".join(map(formula_mathml, written))
    return f"<mi>{tree.op}</mi><mrow><mo>(</mo>{arguments}<mo>)</mo></mrow>"
