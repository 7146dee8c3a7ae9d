"""Tell the user of a command what its spec read from their files."""

import sys
from typing import TYPE_CHECKING

from .._errors import notify, printable

if TYPE_CHECKING:
    from .._spec.problem import Problem


def tell_what_was_read(problem: "Problem") -> None:
    """Print a line on each climate record and each table of uncertain values that was read."""
    from .._spec.notices import averaging_notices

    lines = [climate.series.summary for climate in problem.climates.values() if climate.series]
    origin = problem.uncertain.origin
    if origin and not origin.overlooked:  # otherwise a notice has said the same
        lines.append(problem.uncertain.summary)
    for line in filter(None, lines):
        print(printable(line), file=sys.stderr)
    # A store that is resumed may not know how its record was made. A notice is printed only once.
    notify(averaging_notices(problem))
