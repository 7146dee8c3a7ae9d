"""Write the operations that make a model's random draws, and that tell whether one was bad.

A sampler is a part of the kernel that draws from one distribution. It gives NaN, and only then, if
its arguments are bad. A draw becomes one operation with the form DRAW, which calls a sampler.
rchoice and rmultinom have no sampler of their own, and are written in terms of runif and rbinom.

Everything here takes and gives atoms. The last argument of a draw is the literal of its number.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import accumulate

from ..._spec.formulas.joint_draws import SUM_TOLERANCE
from ..._spec.formulas.trees import Tree
from .atoms import literal_value

# The arguments are the offsets of the workspace and of the sampler, the occasion, the draw number,
# and the three arguments of the distribution. See `sampling.calling`.
DRAW = "draw_in_lane(lane, {0}, {1}, {2}, {3}, {4}, {5}, {6})"
MOST_ARGUMENTS = 3
# The kernel's names for the first three of those. The name of a sampler ends with that of its draw.
WORKSPACE, SAMPLER, OCCASION = "workspace:", "sampler:", "occasion:"
SAMPLER_OF = {"rchoice": "runif", "rmultinom": "rbinom"}  # any other draw has its own

_ZERO, _ONE, _INFINITY = "(0.0)", "(1.0)", "(math.inf)"
_NAN_UNLESS = "select({0} != 0, {1}, math.nan)"
_BRANCHES = ("ifelse", "held_branch")


class DrawWriter:
    """Adds the operations of draws to a list of them."""

    def __init__(self, apply: Callable[..., str], atoms: Mapping[Tree, str]) -> None:
        """`apply(op, *args)` adds an operation and gives its atom. `atoms` has those of names."""
        self._apply, self._atoms = apply, atoms
        # For each atom that has been looked at, the atom of the condition that a bad draw has gone
        # into it. That is None if no draw has.
        self._faults: dict[str, str | None] = {}

    def atom(self, op: str, args: Sequence[str]) -> str:
        """Return the atom of the draw `op` with these arguments."""
        *arguments, number = args
        if op == "rchoice":
            return self._choice(arguments, literal_value(number))
        if op == "rmultinom":
            place, size, *probabilities = arguments
            return self._count(
                int(literal_value(place)), size, probabilities, literal_value(number)
            )
        return self._sample(op, arguments, literal_value(number))

    def _sample(self, op: str, arguments: Sequence[str], number: float) -> str:
        """Return the atom of one call of a sampler. Arguments that it does not take are 0."""
        places = [self._atoms[name] for name in (WORKSPACE, SAMPLER + op, OCCASION)]
        unused = [_ZERO] * (MOST_ARGUMENTS - len(arguments))
        return self._apply(DRAW, *places, f"({number!r})", *arguments, *unused)

    def _joined(self, op: str, atoms: Iterable[str]) -> str:
        """Return the atom of one or more atoms, joined from left to right by an operator."""
        return reduce(lambda left, right: self._apply(op, left, right), atoms)

    def _choice(self, weights: Sequence[str], number: float) -> str:
        """Return the atom of a choice among 1, 2 and so on, which have these weights.

        It counts the running totals of the weights that a uniform number below their sum exceeds.
        """
        apply = self._apply
        *totals, total = accumulate(weights, lambda left, right: apply("+", left, right))
        are_valid = apply(
            "and", apply(">=", self._joined("min", weights), _ZERO), apply(">", total, _ZERO)
        )
        uniform = self._sample("runif", [_ZERO, apply(_NAN_UNLESS, are_valid, total)], number)
        # The first term is 1 or NaN, so that a choice from one value also reads the draw.
        first = apply(_NAN_UNLESS, apply("<", uniform, _INFINITY), _ONE)
        return self._joined("+", [first, *(apply(">", uniform, each) for each in totals)])

    def _count(self, place: int, size: str, probabilities: Sequence[str], number: float) -> str:
        """Return the atom of the count in one class of a multinomial draw. Classes count from 1.

        Each class in turn takes a binomial share of those that are left. Its chance is its own
        probability over that of all the classes from it on, and of falling in no class. Those sums
        run from the last class back, so if the probabilities add up to 1, the last one's chance is
        exactly 1. Equal operations are merged, so all classes of a draw share this work.
        """
        apply = self._apply
        rest = apply("-", _ONE, self._joined("+", probabilities))
        are_valid = apply(
            "and",
            apply(">=", self._joined("min", probabilities), _ZERO),
            apply(">=", rest, f"({-SUM_TOLERANCE!r})"),
        )
        rest = apply("if_less", rest, f"({SUM_TOLERANCE!r})", _ZERO, rest)
        remaining = [apply(_NAN_UNLESS, are_valid, rest)]
        for probability in reversed(probabilities):
            remaining.insert(0, apply("+", probability, remaining[0]))

        left, count = size, _ZERO
        for k in range(place):
            if k > 0:
                left = apply("-", left, count)
            # This is a form, since "/" may become a product with an inverse, which can exceed 1.
            chance = apply("select({1} == 0, 0.0, {0} / {1})", probabilities[k], remaining[k])
            count = self._sample("rbinom", [left, chance], number + k)
        return count

    def has_looked_at(self, atom: str) -> bool:
        """Return whether `fault` has been given the operation of this atom, and those behind it."""
        return atom in self._faults

    def fault(
        self, operations: Iterable[tuple[str, str, Sequence[str]]], atoms: Iterable[str]
    ) -> str:
        """Return the atom of the condition that a bad draw has gone into any of `atoms`.

        `operations` has the name, the operator and the inputs of each operation behind them, in
        order, unless it has been looked at before. A draw in a branch that is not taken does not
        go into the result.
        """
        faults = self._faults
        for name, op, inputs in operations:
            of_inputs = [faults.get(atom) for atom in inputs]
            if op == DRAW:
                of_inputs.append(self._apply("!=", name, name))  # only NaN differs from itself
            elif op in _BRANCHES and any(of_inputs[-2:]):
                then, otherwise = (each or _ZERO for each in of_inputs[-2:])
                of_inputs[-2:] = [self._apply("ifelse", inputs[0], then, otherwise)]
            faults[name] = self._any(of_inputs)
        return self._any(faults.get(atom) for atom in atoms) or _ZERO

    def _any(self, conditions: Iterable[str | None]) -> str | None:
        """Return the atom of the condition that any of these holds. None stands for false."""
        possible = list(dict.fromkeys(each for each in conditions if each is not None))
        return self._joined("or", possible) if possible else None
