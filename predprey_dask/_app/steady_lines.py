"""What a phase plane shows of a model's rates: arrows, nullclines and equilibria.

All three hold for the model with its climate held at one level, and with no stochasticity. Where
that says nothing true about a run, they are left out, and a sentence gives the reason.
"""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from .._analysis.equilibria import equilibria, nullclines
from .._analysis.rates import rates
from .._analysis.steady.faces import MAX_SPECIES
from .._spec.model.structure import Model
from .._spec.problem import Problem
from .._spec.wording import amount_text, capitalised, listed, number_text, series_unit, series_words
from .._views.labels import species_colour
from .paths import base64_floats, is_constant

# The search for equilibria cannot be stopped, and takes over twice as long with each further
# species. With this many it takes a few seconds.
MAX_SPECIES_SEARCHED = 5
UNFORCED_COLOUR = "#56b4e9"  # of all that holds at climate 0
_ARROW_COLOUR, _EQUILIBRIUM_COLOUR = "#9aa5ae", "#7b3294"
_EQUILIBRIUM_RADIUS = 6  # in pixels
_ARROWS = 17  # along each side
_ARROW_LENGTH = 0.6  # as a fraction of the space between two arrows
# An arrow from 0 to 1 in the complex plane, with its two barbs. NaN parts it from the next arrow.
_ARROW_SHAPE = np.array([0, 1, 0.75 + 0.14j, 1, 0.75 - 0.14j, np.nan])

Line = dict[str, object]


@dataclass
class Drawing:
    """Lines for the page, and the sentences that say what they mean or why they are absent."""

    lines: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, words: str, points: np.ndarray, **style: object) -> None:
        """Add a line through `points`, which has a row of x and one of y, unless it has none."""
        if np.isfinite(points).all(axis=0).any():
            x, y = points
            self.lines.append(
                {"words": words, "x": base64_floats(x), "y": base64_floats(y)} | style
            )


@dataclass(frozen=True)
class Plane:
    """The indices of two species, and a low and a high end for each."""

    species: list[int]
    ranges: np.ndarray


def why_no_rates(model: Model) -> str | None:
    """Return a sentence on why the state and the climate do not decide how a run goes on."""
    if model.delays:
        reason = "with a delay, the rates depend on the past as well as on the present state"
    elif model.events:
        reason = "events make the species jump, so a run need not rest where the rates are 0"
    elif model.moves_by_chance:
        reason = "random draws decide each step, so no state stays as it is"
    elif model.uses_time:
        reason = "the equations depend on time itself, so they differ from moment to moment"
    elif model.drivers:
        reason = f"the rates also depend on {listed(list(model.drivers))}, and not on one climate"
    else:
        return None
    return f"No arrows, nullclines or equilibria are drawn: {reason}."


def climate_note(model: Model, climate: float) -> str:
    """Return a sentence that names what is drawn for a model, and the climate at which it holds."""
    drawn = ["Arrows"]
    if len(model.species) == 2:
        drawn.append("nullclines")
    if len(model.species) <= MAX_SPECIES_SEARCHED:
        drawn.append("equilibria")
    return f"{listed(drawn)} are those at climate {number_text(climate, 3)}."


def meaning_notes(problem: Problem) -> list[str]:
    """Return sentences on how a run may depart from the arrows, nullclines and equilibria."""
    model, notes = problem.model, []
    if not is_constant(problem, "climate"):
        if problem.climate.kind == "seasons":
            notes.append(
                "They hold for this season alone. Stability is what it would be if the season "
                "went on for ever, and does not tell what happens over whole years."
            )
        else:
            notes.append(
                "They move as the climate changes. Stability is what it would be if the climate "
                "stayed at this level."
            )
        if model.lagged_drivers:
            notes.append("The delayed climate is taken to be at this level too.")
    if problem.is_stochastic:
        notes.append("They are those of the deterministic model, from which this run strays.")
    if problem.uncertain.names:
        notes.append("They are for the values of the uncertain parameters that this run drew.")
    if model.is_map:
        notes.append(
            "Time is discrete: an arrow points towards the next census, and on a nullcline one "
            "species is unchanged after a step. A run can jump across it."
        )
    return notes


def _arrows(problem: Problem, plane: Plane, state: np.ndarray, climate: float) -> np.ndarray:
    """Return the direction field as one line with gaps: a row of x and one of y.

    Species outside the plane are held at `state`. The arrows are laid out as complex numbers in
    the unit square, so that all have one length on the screen, whatever the axes' units.
    """
    corner, size = plane.ranges[:, :1], np.diff(plane.ranges)
    fractions = (np.arange(_ARROWS) + 0.5) / _ARROWS
    tails = (fractions + 1j * fractions[:, None]).ravel()
    densities = np.repeat(state[:, None], len(tails), axis=1)
    densities[plane.species] = corner + size * [tails.real, tails.imag]
    dx, dy = rates(problem, densities, climate)[plane.species] / size
    angles = np.where((dx == 0) & (dy == 0), np.nan, np.arctan2(dy, dx))
    shafts = _ARROW_LENGTH / _ARROWS * np.exp(1j * angles)
    points = (tails[:, None] + shafts[:, None] * _ARROW_SHAPE).ravel()
    return np.asarray(corner + size * [points.real, points.imag])


def draw_arrows(
    drawing: Drawing, problem: Problem, plane: Plane, state: np.ndarray, climate: float
) -> None:
    """Add the directions of change at this climate, and at climate 0 if those differ."""
    arrows = _arrows(problem, plane, state, climate)
    if not is_constant(problem, "climate"):
        unforced = _arrows(problem, plane, state, 0.0)
        if not np.array_equal(arrows, unforced, equal_nan=True):
            drawing.add("Direction at climate 0", unforced, colour=UNFORCED_COLOUR, width=0.6)
    drawing.add("Direction of change", arrows, colour=_ARROW_COLOUR, width=1)
    if len(state) > 2:
        drawing.notes.append("For the arrows, the other species keep their present values.")


def draw_nullclines(drawing: Drawing, problem: Problem, plane: Plane, climate: float) -> None:
    """Add the nullclines of a model of two species, or say why there are none."""
    model = problem.model
    if len(model.species) > 2:
        drawing.notes.append(
            f"No nullclines are drawn: with {len(model.species):,} variables they are surfaces, "
            "and where they cut this plane depends on the others."
        )
        return
    names = [model.species_names[index] for index in plane.species]
    found = nullclines(problem, climate, dict(zip(names, plane.ranges.tolist(), strict=True)))
    for index, species in enumerate(model.species):
        points = np.array([found[name].sel(steady=species.name) for name in names])
        words = series_words(species)
        drawing.add(f"Nullcline of {words}", points, colour=species_colour(index), width=2)
        if not np.isfinite(points).any():
            drawing.notes.append(
                f"No nullcline of {words} crosses the plot: that growth rate has one sign here."
            )


def find_equilibria(drawing: Drawing, problem: Problem, climate: float) -> xr.Dataset | None:
    """Return the equilibria at this climate, or add a sentence on why there are none to draw."""
    species_count = len(problem.model.species)
    if species_count > MAX_SPECIES_SEARCHED:
        note = (
            "No equilibria are drawn: this page looks for them in models of up to "
            f"{MAX_SPECIES_SEARCHED} variables."
        )
        if species_count <= MAX_SPECIES:
            note += " The command predprey equilibria lists this model's."
        drawing.notes.append(note)
        return None
    found = equilibria(problem, climate)
    if not found.sizes["equilibrium"]:
        drawing.notes.append("No equilibrium was found at this climate.")
        return None
    return found


def _stability(kind: str) -> tuple[str, str]:
    """Return the legend's words and the marker for an equilibrium of this type."""
    if kind.startswith("stable"):
        return "Stable equilibrium", "disc"
    if kind.startswith("unstable"):
        return "Unstable equilibrium", "ring"
    if kind.startswith("saddle"):
        return "Saddle (unstable)", "half"
    if kind == "centre":
        return "Centre (neutral)", "target"
    return "Equilibrium of unknown stability", "box"


def draw_equilibria(drawing: Drawing, model: Model, plane: Plane, found: xr.Dataset) -> list[str]:
    """Add a marker for each equilibrium in view, and return a line of text for every one."""
    states = np.array([found[name] for name in model.species_names])
    places = states[plane.species]
    is_within = (plane.ranges[:, :1] <= places) & (places <= plane.ranges[:, 1:])
    is_in_view = is_within[0] & is_within[1]
    kinds = [str(kind) for kind in found["type"].values]
    stabilities = [_stability(kind) for kind in kinds]
    for words, marker in dict.fromkeys(stabilities):
        is_drawn = is_in_view & [each == (words, marker) for each in stabilities]
        style = {"colour": _EQUILIBRIUM_COLOUR, "dot": _EQUILIBRIUM_RADIUS, "marker": marker}
        drawing.add(words, places[:, is_drawn], **style)
    if len(model.species) > 2:
        drawing.notes.append(
            "Equilibria are projected onto this plane, with their stability in the whole model."
        )
    if "singular" in kinds:
        drawing.notes.append("At a singular equilibrium the rates have no derivative.")
    if "degenerate" in kinds:
        drawing.notes.append("A degenerate equilibrium may be one of a whole line of them.")

    texts = []
    for kind, state, is_shown in zip(kinds, states.T, is_in_view, strict=True):
        amounts = [
            f"{series_words(species)} {amount_text(value, series_unit(species))}"
            for species, value in zip(model.species, state, strict=True)
        ]
        text = f"{capitalised(kind)}: {', '.join(amounts)}"
        texts.append(text if is_shown else f"{text} (outside the plot)")
    return texts
