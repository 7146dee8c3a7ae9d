"""List the commands in groups, and explain the usual mistakes in calling one.

Typer's releases differ in where they keep Click's classes, so contexts and formatters are `Any`.
"""

import inspect
import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, ClassVar

from typer.core import TyperCommand, TyperGroup

_ASSIGNMENT = re.compile(r"(?P<name>[^\W\d][\w.-]*)(=|<-)(?P<value>.+)")
_LONG_DASHES = ("\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}")
_OUTPUT_SUFFIXES = (".csv", ".png", ".pdf", ".svg", ".gif", ".nc", ".zip")


class Commands(TyperGroup):
    """Commands whose help gives each one's whole summary, under the heading of its group."""

    # This has the names of the commands under each heading. With none, there is a single list.
    groups: ClassVar[Mapping[str, Sequence[str]]] = {}

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in (self.groups or {"Commands": list(self.commands)}).items():
            rows = [(name.ljust(width), summary_of(self.commands[name].help)) for name in names]
            with formatter.section(heading):
                formatter.write_dl(rows)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] == "help":
            asked = " ".join([ctx.command_path, *args[1:2], "--help"])
            ctx.fail(f"For help, write: {asked}")
        return super().resolve_command(ctx, args)


def summary_of(help_text: str | None) -> str:
    """Return the first paragraph of a command's help."""
    return inspect.cleandoc(help_text or "").partition("\n\n")[0]


class Command(TyperCommand):
    """A command that says how to write a word which it cannot place."""

    allow_extra_args = True  # They are refused below, with advice.

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            left_over = super().parse_args(ctx, list(args))
        except Exception as error:
            self._advise_on_error(ctx, error, args)
            raise
        # A range has a colon, so size=256 among the ranges is an option without its dashes.
        for word in ctx.params.get("window") or ():
            if ":" not in word and (advice := self._advice_for_option(word)):
                ctx.fail(advice)
        if left_over:
            advice = self._advice_for_word(left_over[0]) or (
                "If it is part of a name or a value that has spaces, put the whole in quotes."
            )
            ctx.fail(f"Got an unexpected extra argument, {left_over[0]!r:.60}. {advice}")
        return left_over

    @property
    def _flags(self) -> dict[str, bool]:
        """Each spelling of each option, and whether it takes a value."""
        return {
            flag: not getattr(parameter, "is_flag", False)
            for parameter in self.params
            for flag in parameter.opts
            if flag.startswith("-")
        }

    def _advise_on_error(self, ctx: Any, error: Exception, args: list[str]) -> None:
        """Fail with advice if a parameter was typed as an option, or an output without -o."""
        flag = getattr(error, "option_name", "")
        is_unknown = flag.startswith("--") and flag not in self._flags
        if is_unknown and "--set" in self._flags:
            near = sorted(getattr(error, "possibilities", None) or ())
            guess = f" Did you mean {' or '.join(near)}?" if near else ""
            name = flag.removeprefix("--")
            ctx.fail(f"No such option: {flag}.{guess} For a parameter, write --set {name}=VALUE.")
        missing = getattr(getattr(error, "param", None), "opts", ())
        if "--output" in missing and args and _is_output_name(args[-1]) and len(args) > 1:
            ctx.fail(f"Missing option '--output'. {self._advice_for_word(args[-1])}")

    def _advice_for_option(self, word: str) -> str | None:
        """Return how to write an option that was typed as in a function's call: size=256."""
        match = _ASSIGNMENT.fullmatch(word)
        if match is None:
            return None
        flag = "--" + re.sub(r"[._]", "-", match["name"])
        if flag not in self._flags:
            return None
        written = f"{flag} {match['value']:.60}" if self._flags[flag] else flag
        return f"An option starts with two dashes. Write {written}"

    def _advice_for_word(self, word: str) -> str | None:
        """Return how to write what a word that is left over was probably meant to say."""
        if advice := self._advice_for_option(word):
            return advice
        if word.startswith(_LONG_DASHES):
            return "It starts with a long dash, as a word processor makes. Type two hyphens."
        match = _ASSIGNMENT.fullmatch(word)
        if match and ":" in match["value"]:
            return (
                "This command takes no range. The ranges of a map go under [axes] in its spec, "
                "and predprey zoom computes a part of a map in more detail."
            )
        if match and "--set" in self._flags:
            return (
                f"To change a parameter, write --set {match['name']}={match['value']:.60}, with "
                "a --set for each parameter."
            )
        if word.upper() in ("TRUE", "FALSE"):
            return "An option such as --dry-run is on if it is given, and takes no TRUE or FALSE."
        if "--set" in self._flags and word.startswith(("=", "<-")):
            return "Write a parameter's value with no spaces, as --set r=0.5."
        if "--output" in self._flags and _is_output_name(word):
            return f"To write that file, put -o before it: -o {word}"
        return None


def _is_output_name(word: str) -> bool:
    return PurePath(word).suffix.lower() in _OUTPUT_SUFFIXES
