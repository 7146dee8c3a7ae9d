"""Find each point's safety margin: scan a parameter until a run dies out, and then bisect."""

from collections.abc import Callable

import numpy as np

from .._spec.outputs.kinds import Status
from .._spec.outputs.margin import Margin

_PRECISION = 1e-6  # of the range: about what a store's 32-bit floats can hold

# Given the indices of some points and a value of the parameter for each, a trial solves them and
# returns each one's status and whether it survived.
Trial = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def margins(margin: Margin, status: np.ndarray, trial: Trial) -> np.ndarray:
    """Return the first value that kills each point, or NaN where none does.

    A point whose trial fails gets that failure in `status`, since the failed run might have died.

    `status` holds each point's status at its own values, and only those that are OK are tried. The
    range is scanned in `margin.steps` equal steps, and the first step in which a point dies out is
    then bisected. `margin.value` turns a fraction of the range into the parameter's value.
    """
    # Both are fractions of the way through the range.
    last_safe, first_fatal = np.zeros(len(status)), np.full(len(status), np.nan)

    def try_at(points: np.ndarray, fractions: np.ndarray) -> None:
        """Run the points with these indices, each at its fraction, and narrow their brackets.

        `survived` is 1 or 0, or NaN for a run that has failed, which moves neither end.
        """
        status[points], survived = trial(points, margin.value(fractions))
        last_safe[points[survived == 1]] = fractions[survived == 1]
        first_fatal[points[survived == 0]] = fractions[survived == 0]

    for fraction in np.linspace(0, 1, margin.steps + 1):
        still_alive = np.flatnonzero((status == Status.OK) & np.isnan(first_fatal))
        if len(still_alive) == 0:
            break
        try_at(still_alive, np.full(len(still_alive), fraction))
    while True:
        unresolved = np.flatnonzero((status == Status.OK) & (first_fatal - last_safe > _PRECISION))
        if len(unresolved) == 0:
            break
        try_at(unresolved, 0.5 * (last_safe[unresolved] + first_fatal[unresolved]))
    return np.where(np.isnan(first_fatal), np.nan, margin.value(np.nan_to_num(first_fatal)))
