"""Parse an expression into a tree, and write a tree as text."""

import re
from dataclasses import dataclass

TOKEN = re.compile(r"\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+(?:[eE][-+]?\d+)?|\w+|\*\*|[<>=!]=|\S")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
INFIX = (*COMPARISONS, "+", "-", "*", "/", "^", "and", "or")


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Member:
    """A member of a family, or an entry of a table."""

    name: str
    indices: tuple


@dataclass(frozen=True)
class Call:
    """A function or an operator, with its arguments."""

    function: str
    arguments: tuple


def call(function, *arguments):
    return Call(function, arguments)


class Parser:
    """Recursive descent, with one method for each level of precedence, from the loosest."""

    def __init__(self, text):
        self.tokens = [*TOKEN.findall(text), "the end"]

    def take(self, *wanted):
        if self.tokens[0] in wanted:
            return self.tokens.pop(0)
        return None

    def expect(self, wanted):
        if not self.take(wanted):
            raise ValueError(f"Expected {wanted}, but found {self.tokens[0]}.")

    def left_to_right(self, operators, operand):
        tree = operand()
        while operator := self.take(*operators):
            tree = call(operator, tree, operand())
        return tree

    def disjunction(self):
        return self.left_to_right(["or"], self.conjunction)

    def conjunction(self):
        return self.left_to_right(["and"], self.negation)

    def negation(self):
        if self.take("not"):
            return call("not", self.negation())
        return self.comparison()

    def comparison(self):
        left = self.sum()
        if operator := self.take(*COMPARISONS):
            return call(operator, left, self.sum())
        return left

    def sum(self):
        return self.left_to_right(["+", "-"], self.product)

    def product(self):
        return self.left_to_right(["*", "/"], self.signed)

    def signed(self):
        if self.take("-"):
            return call("negative", self.signed())
        if self.take("+"):
            return self.signed()
        return self.power()

    def power(self):
        base = self.atom()
        if self.take("^", "**"):
            return call("^", base, self.signed())
        return base

    def atom(self):
        if self.take("("):
            tree = self.disjunction()
            self.expect(")")
            return tree
        token = self.tokens.pop(0)
        if token[0].isdigit() or token[0] == ".":
            return Number(float(token))
        if not token.isidentifier():
            raise ValueError(f"Expected a value, but found {token}.")
        if self.take("("):
            return Call(token, self.arguments(")"))
        if self.take("["):
            return Member(token, self.arguments("]"))
        return Name(token)

    def arguments(self, closing):
        found = [self.disjunction()]
        while self.take(","):
            found.append(self.disjunction())
        self.expect(closing)
        return tuple(found)


def parse(expression):
    """Return the tree of a text or a number."""
    parser = Parser(str(expression))
    tree = parser.disjunction()
    parser.expect("the end")
    return tree


def as_text(tree):
    """Write a tree in the model language, with every bracket."""
    match tree:
        case Number(value):
            return repr(value) if value >= 0 else f"({value!r})"
        case Name(name):
            return name
        case Member(name, indices):
            return f"{name}[{', '.join(map(as_text, indices))}]"
        case Call("negative", (argument,)):
            return f"(-{as_text(argument)})"
        case Call("not", (argument,)):
            return f"(not {as_text(argument)})"
        case Call(operator, (left, right)) if operator in INFIX:
            return f"({as_text(left)} {operator} {as_text(right)})"
    return f"{tree.function}({', '.join(map(as_text, tree.arguments))})"


def parts(tree):
    """Yield a tree and every tree inside it."""
    yield tree
    if isinstance(tree, Call):
        for argument in tree.arguments:
            yield from parts(argument)
    if isinstance(tree, Member):
        for index in tree.indices:
            yield from parts(index)


def names_in(tree):
    return {part.name for part in parts(tree) if isinstance(part, Name)}


def replaced(tree, replacements):
    """Replace the outermost parts of a tree that are keys of `replacements`."""
    if tree in replacements:
        return replacements[tree]
    if isinstance(tree, Call):
        return Call(tree.function, tuple(replaced(each, replacements) for each in tree.arguments))
    return tree
