"""Read a formula's text with Python's parser, and point to places in it in error messages.

Python is given a masked copy of the text, in which each name is a row of x's of the same length.
The columns of a node in its syntax tree then lead back to what the user wrote.
"""

import ast
import re
import warnings
from collections.abc import Collection

from ..._errors import InputError, nearest, printable
from .advice import (
    EQUIVALENTS,
    NAMES,
    NO_ASSIGNMENT,
    advice_for_character,
    advice_for_syntax,
)
from .operators import OPERATORS

MAX_LENGTH = 2000
MAX_DEPTH = 100

# `sum` is no operator, since the parser writes it out as additions.
FUNCTIONS = (*(name for name, entry in OPERATORS.items() if entry.is_function), "sum")
WHAT_IS_ALLOWED = (
    "Allowed are numbers, names, + - * / ** ^, < <= > >= == !=, and, or, not, brackets, and "
    f"{', '.join(FUNCTIONS)}."
)

_LOGICAL_WORDS = {"and", "or", "not"}
_DASHES_TO_MINUS = str.maketrans("\u2212\u2013", "--")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
# This matches any other character, and an = or a ! that is no part of <=, >=, == or !=.
_FORBIDDEN_CHARACTER = re.compile(r"[^0-9A-Za-z.+\-*/^(), <>=!\[\]]|(?<![<>=!])=(?!=)|!(?!=)")
# An error message shows this many characters before and after the place that it points to.
_SHOWN_BEFORE, _SHOWN_AFTER = 60, 30
# A name this similar to a known one, from 0 to 1, is a slip of the keys. With less, an unknown
# function is more likely one of another language, and a guess would mislead.
_CLOSE = 0.75
_POWERS = {"\N{SUPERSCRIPT TWO}": 2, "\N{SUPERSCRIPT THREE}": 3}


class TooDeepError(InputError):
    """A formula nests more deeply than MAX_DEPTH."""


class Source:
    """A formula's text, and in `root` its syntax tree. `where` says in errors whose text it is."""

    def __init__(self, text: str, own_names: set[str], where: str) -> None:
        """Check and parse the text. `own_names` are all the names that the model declares."""
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"{where} is longer than {MAX_LENGTH} characters. Split it in [define]."
            )
        self.text = " ".join(text.split())
        self.where = where
        masked = _with_names_masked(self.text, own_names).translate(_DASHES_TO_MINUS)
        # This has the column in `self.text` for each column of the text that Python parses.
        self._columns = _columns_in_text(masked)
        if forbidden := _FORBIDDEN_CHARACTER.search(masked):
            column = forbidden.start()
            advice = advice_for_character(self.text, column, own_names) or WHAT_IS_ALLOWED
            raise self._error(column, f"{self.text[column]!r} is not allowed. {advice}")
        self._texts: dict[ast.expr, str] = {}  # of the nodes, as far as they have been asked for
        # ^ becomes ** to get the precedence of a power.
        self.root = self._parse(masked.replace("^", "**"))

    def _parse(self, python_text: str) -> ast.expr:
        """Return Python's syntax tree of a formula. An error points into the user's own text."""
        try:
            # Python's warnings would be about the masked text, which the user never wrote.
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(python_text, mode="eval").body
        except (RecursionError, MemoryError):
            raise self.too_deep_error() from None
        except SyntaxError as error:
            end = len(self._columns) - 1
            # Python counts columns from 1. If it gives none, the error points to the end.
            offset = min(error.offset - 1, end) if error.offset else end
            reason = f"this is not a formula. {advice_for_syntax(self.text)}"
            raise self._error(self._columns[offset], reason) from None

    def assignment_error(self) -> InputError:
        """Return the error for a formula that begins with an assignment, as in R."""
        return self._error(self.text.index("<-"), NO_ASSIGNMENT)

    def text_of(self, node: ast.expr) -> str:
        """Return what the user wrote for a node. The node itself holds only masked names."""
        if node not in self._texts:
            self._texts[node] = self.text[self._columns[node.col_offset] : self._column_after(node)]
        return self._texts[node]

    def error_at(self, node: ast.expr, reason: str) -> InputError:
        """Return an error that points to the first character of a node."""
        return self._error(self._columns[node.col_offset], reason)

    def error_after(self, node: ast.expr, reason: str) -> InputError:
        """Return an error that points just past the last character of a node."""
        return self._error(self._column_after(node), reason)

    def unknown_name_error(self, node: ast.expr, what: str, choices: Collection[str]) -> InputError:
        """Return the error for a name that is not among `choices`. `what` is its kind."""
        name = self.text_of(node)
        if what == "function" and name in EQUIVALENTS:
            return self.error_at(node, f"unknown function {name!r}. {EQUIVALENTS[name]}")
        if what == "name" and name in NAMES and not nearest(name, choices, _CLOSE):
            return self.error_at(node, f"unknown name {name!r}. {NAMES[name]}")
        if what == "name" and name[-1] in _POWERS and name[:-1] in choices:
            return self.error_at(node, f"write this power as {name[:-1]}^{_POWERS[name[-1]]}.")
        guess = nearest(name, choices, _CLOSE) if what == "function" else nearest(name, choices)
        hint = f"Did you mean {guess!r}?" if guess else f"Known here: {', '.join(choices):.400}."
        if what == "name":
            hint += " A new one goes under [parameters], or under [define] above its first use."
        return self.error_at(node, f"unknown {what} {name!r}. {hint}")

    def too_deep_error(self) -> InputError:
        return TooDeepError(f"{self.where} nests over {MAX_DEPTH} deep. Split it in [define].")

    def _column_after(self, node: ast.expr) -> int:
        """Return the column of the user's text that follows a node's last character."""
        return self._columns[node.end_col_offset or 0]

    def _error(self, column: int, reason: str) -> InputError:
        """Return an error that shows the text around a column, with a ^ under that column."""
        start = max(0, column - _SHOWN_BEFORE)
        shown = printable(self.text[start : column + _SHOWN_AFTER])
        pointer = " " * (column - start) + "^"
        return InputError(f"{self.where}, column {column + 1}: {reason}\n  {shown}\n  {pointer}")


def _with_names_masked(text: str, own_names: set[str]) -> str:
    """Replace the letters of each name by x, so that Python accepts `lambda` or a Greek letter.

    The words and, or and not are kept as operators, unless the model has them among `own_names`.
    """
    keywords = _LOGICAL_WORDS - own_names

    def masked(match: re.Match[str]) -> str:
        word = match[0]
        return word if word in keywords else "x" * len(word)

    return _WORD.sub(masked, text)


def _columns_in_text(text: str) -> list[int]:
    """Return the column in `text` for each column of a copy in which ^ is replaced by **.

    Both stars lead to the column of their ^. A last entry stands for the end of the text.
    """
    columns = []
    for column, character in enumerate(text):
        columns.append(column)
        if character == "^":
            columns.append(column)
    return [*columns, len(text)]
