"""The options that every figure takes: its title, its size and its resolution."""

import math
from dataclasses import dataclass
from numbers import Real

from .._errors import InputError
from .._spec.parameters import Parameter

DPI = 300
COLUMN_WIDTH = 3.5  # inches, which is one column of most journals
NARROW_WIDTH = 5.0  # inches. A figure under this is laid out for a column.
_ALLOWED_DPI = Parameter("dpi", None, min=20, max=2400)
_ALLOWED_INCHES = Parameter("figsize", None, min=1, max=100)
_MAX_PIXELS = 2**27  # at four bytes each, these take 512 MiB to draw


@dataclass(frozen=True)
class Look:
    """What a user asks of any figure, as `checked_look` gives it. None leaves the choice to us."""

    title: str | None = None  # An empty one is left out.
    width: float | None = None  # in inches
    height: float | None = None
    dpi: float | None = None

    @property
    def is_narrow(self) -> bool:
        return self.width is not None and self.width < NARROW_WIDTH

    @property
    def figsize(self) -> list[float] | None:
        """The size in the form in which a user gives it."""
        return [side for side in (self.width, self.height) if side is not None] or None

    def title_or(self, default: str) -> str:
        return default if self.title is None else self.title

    def size(self, width: float, height: float, column_height: float) -> tuple[float, float]:
        """Return the size of a figure whose own is this, and `column_height` in one column."""
        if self.width is None:
            return width, height
        shape = column_height / COLUMN_WIDTH if self.is_narrow else height / width
        return self.width, self.height or self.width * shape

    def dpi_for(self, width: float, height: float) -> float:
        """Return the resolution at this size. The default is lower for a very large figure."""
        if self.dpi is None:
            return min(DPI, math.floor(math.sqrt(_MAX_PIXELS / (width * height))))
        pixels = width * height * self.dpi**2
        if pixels > _MAX_PIXELS:
            raise InputError(f"that is {pixels:,.0f} pixels, past the limit of {_MAX_PIXELS:,}.")
        return self.dpi


DEFAULT_LOOK = Look()


def checked_look(title: object = None, figsize: object = None, dpi: object = None) -> Look:
    """Check a user's options. `figsize` is a width and a height in inches, or a width alone."""
    if not (title is None or isinstance(title, str)):
        raise InputError(f'title must be text, or "" for none, and not {title!r:.60}.')
    sides = [figsize] if isinstance(figsize, Real) else figsize
    width = height = None
    if sides is not None:
        if not isinstance(sides, list | tuple) or len(sides) not in (1, 2):
            raise InputError(
                "figsize must be a width and a height in inches, as 7x5, or a width alone."
            )
        width = _ALLOWED_INCHES.check(sides[0])
        height = _ALLOWED_INCHES.check(sides[1]) if len(sides) == 2 else None
    look = Look(title, width, height, None if dpi is None else _ALLOWED_DPI.check(dpi))
    if width and height:
        look.dpi_for(width, height)  # Too many pixels are refused before any work is done.
    return look
