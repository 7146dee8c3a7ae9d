"""The title, the authors and the citation that a published site may carry."""

from dataclasses import dataclass

from .._errors import InputError


def _checked_text(name: str, value: object) -> str:
    """Return a user's text on one line, or "" for None."""
    if value is None:
        return ""
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r:.60}.")
    # A command line can deliver bytes that are no characters, and a page cannot hold those.
    return " ".join(value.encode(errors="replace").decode().split())


@dataclass(frozen=True)
class Credits:
    """Plain text, in which markup has no effect. What is empty is left off the page."""

    title: str = ""
    authors: tuple[str, ...] = ()
    citation: str = ""

    @classmethod
    def checked(cls, title: object, authors: object, citation: object) -> "Credits":
        """Return the credits that a user has given. `authors` is one name or a list of names."""
        given = authors if isinstance(authors, list | tuple) else [authors]
        names = [_checked_text("an author", each) for each in given]
        return cls(
            _checked_text("title", title),
            tuple(name for name in names if name),
            _checked_text("citation", citation),
        )
