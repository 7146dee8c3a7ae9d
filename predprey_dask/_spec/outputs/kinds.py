"""What can be asked of a run, each declared once with its unit and description.

An output's name is its kind, followed by a species or a term if it is about one, as in mean_N.
Asking for peaks_N gives the outputs peak1_N, peak2_N and so on, and asking for regime also gives
regime_period.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

from ..._errors import InputError, unknown
from ..model.structure import Model

ALWAYS_GIVEN = ("survival_time", "survived")  # the first outputs of every problem
# By default, a model with no threshold gives the final value of each species. With more species
# than this, it gives its richness instead.
_MAX_DEFAULT_FINALS = 32
_LISTED_AT_EACH_END = 256  # of the species and of the terms, where outputs are offered as choices


class Status(IntEnum):
    """How a point's run ended. Any but OK is a failure, and its outputs are NaN."""

    OK = 0
    STEP_LIMIT = 1
    BLOW_UP = 2
    NO_CYCLE = 3
    INVALID = 4
    SLIDING = 5
    ENDLESS_EVENTS = 6
    NEGATIVE_RATE = 7
    REACTION_LIMIT = 8
    BAD_DRAW = 9


class Regime(IntEnum):
    """The long-term behaviour of a run."""

    EXTINCT = 0
    STEADY = 1
    PERIODIC = 2
    QUASI_PERIODIC = 3
    CHAOTIC = 4
    NOT_SETTLED = 5

    @property
    def words(self) -> str:
        """The name as a user reads it, such as "quasi-periodic"."""
        return self.name.lower().replace("quasi_", "quasi-").replace("_", " ")

    @property
    def variable(self) -> str:
        """The name of the stored variable with the fraction of a pixel's samples in this regime."""
        return f"regime_{self.name.lower()}"


PEAKS = 32  # the number of peaks that are kept of a species
STATUS_NAMES = [status.name.lower() for status in Status]
# A pair that uses up its steps on a stiff point ends with one of these.
FAILURES_OF_STIFF_POINTS = ("step_limit", "sliding")
# The likely cause of each status that is a failure, and its remedy.
ADVICE = {
    "step_limit": "the spells may be very short, or the model stiff, with fast and slow rates; "
    "raise max_steps or rtol, or leave method at auto, which solves stiff differential equations",
    "blow_up": "a rate was infinite or undefined; look for a division by 0 or unbounded growth",
    "no_cycle": "phase needs a cycle at climate 0, and these parameters give none",
    "invalid": "a parameter, or an initial value that was drawn, was outside its allowed range",
    "sliding": "the state slides along a switch, pushed from both sides; smooth it with tanh",
    "endless_events": "events fired without end; make each undo its condition, lengthen every, or "
    "lower a rate",
    "negative_rate": "the rate of a reaction or an event fell below 0; write max(0, rate), or if a "
    "leap has passed a ceiling use method = exact",
    "reaction_limit": 'too many reactions to take one by one; use method = "tau-leap"',
    "bad_draw": "a draw had an argument that was negative, infinite or undefined, a probability "
    "over 1, or a size that was not whole; bound it with min and max, or round the size",
}


class Kind(NamedTuple):
    """A kind of output, such as the mean."""

    description: str  # it has {} for the name of a species, unless it is about the whole run
    unit: str = "{species}"  # {species}, {species_squared} and {time} stand for those units
    family: str = ""  # the file in _kernels/observing that measures it from burn_in on
    may_be_undefined: bool = False  # it can be NaN even in a run whose status is ok
    needs_smooth_path: bool = False  # it is refused with a stochastic method
    needs_tangent: bool = False  # the kernel must follow a tangent for it
    yields_to_model: bool = (
        False  # a model may use such an output's name, and then lacks the output
    )

    @property
    def is_per_species(self) -> bool:
        """Whether each species and followed term has one, as in mean_N, or else the whole run."""
        return "{}" in self.description


# To add an output, add an entry here, and the file in _kernels/observing that its family names.
# That file defines an observer, as _kernels/observing/interface.py describes, and richness.py is a
# short example. The entries with no family are those that the kernel records in every run.
KINDS = {
    "survival_time": Kind("Survival time of {}", unit="{time}"),
    "min": Kind("Minimum of {}", family="extremes"),
    "max": Kind("Maximum of {}", family="extremes"),
    "mean": Kind("Mean of {}", family="moments"),
    "final": Kind("Final {}"),
    "cv": Kind("Coefficient of variation of {}", unit="", family="moments", may_be_undefined=True),
    "var": Kind(
        "Variance of {}",
        unit="{species_squared}",
        family="moments",
        may_be_undefined=True,
        yields_to_model=True,
    ),
    "ac1": Kind(
        "Lag-1 autocorrelation of {}",
        unit="",
        family="autocorrelation",
        may_be_undefined=True,
        yields_to_model=True,
    ),
    "growth": Kind(
        "Log growth rate of {}",
        unit="1/{time}",
        family="growth",
        may_be_undefined=True,
        yields_to_model=True,
    ),
    "phi": Kind(
        "Year-to-year variability of {}", unit="", family="variability", may_be_undefined=True
    ),
    "richness": Kind("Species left", unit="", family="richness"),
    "period": Kind(
        "Period", unit="{time}", family="period", may_be_undefined=True, needs_smooth_path=True
    ),
    "lyapunov": Kind(
        "Largest Lyapunov exponent",
        unit="1/{time}",
        family="lyapunov",
        may_be_undefined=True,
        needs_smooth_path=True,
        needs_tangent=True,
    ),
    "regime": Kind("Regime", unit="", family="regime", needs_smooth_path=True, needs_tangent=True),
    "peaks": Kind("Peak of {}", family="peaks", needs_smooth_path=True),
}
_PREFIXES = tuple(f"{name}_" for name, kind in KINDS.items() if kind.is_per_species)
_PEAK_KINDS = [f"peak{number}" for number in range(1, PEAKS + 1)]
# These kinds come with one of those above, with every run, or with a [margin] table.
_IMPLIED_KINDS = {
    "regime_period": Kind(
        "Period of the cycle",
        unit="{time}",
        family="regime",
        may_be_undefined=True,
        needs_smooth_path=True,
        needs_tangent=True,
    ),
    **dict.fromkeys(_PEAK_KINDS, KINDS["peaks"]),
    "survived": Kind("Survived to t_max", unit=""),
    "margin": Kind("Margin", may_be_undefined=True, needs_smooth_path=True),
}
ALL_KINDS = KINDS | _IMPLIED_KINDS
FAMILIES = {name: kind.family for name, kind in ALL_KINDS.items() if kind.family}


@dataclass(frozen=True)
class Output:
    """One output of a model, such as mean_N, whose kind is "mean"."""

    name: str
    kind: str
    species: int | None  # an index in the model's series, or None for the whole run
    unit: str
    description: str

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes that label this output in an xarray dataset."""
        # These follow the CF conventions: "1" is no unit, and flags name the codes of regimes.
        attrs: dict[str, Any] = {"long_name": self.description, "units": self.unit or "1"}
        if self.kind == "regime":
            meanings = " ".join(each.name.lower() for each in Regime)
            attrs |= {"flag_values": list(map(int, Regime)), "flag_meanings": meanings}
        return attrs

    @property
    def traits(self) -> Kind:
        """The declaration of this output's kind."""
        return ALL_KINDS[self.kind]

    @property
    def is_peak(self) -> bool:
        """Whether this is the peaks of a species, or one of them, such as peak3_N."""
        return self.traits.family == "peaks"

    @property
    def asked(self) -> str:
        """The name by which a spec asks for this output: peak3_N, say, comes from peaks_N."""
        if self.is_peak:
            return "peaks" + self.name.removeprefix(self.kind)
        return "regime" if self.kind == "regime_period" else self.name

    def parts(self, time_unit: str) -> list["Output"]:
        """Return the outputs, of one number each, that a run gives when this one is asked for."""
        if self.kind == "regime":
            name = "regime_period"
            description = ALL_KINDS[name].description
            period = Output(name, kind=name, species=None, unit=time_unit, description=description)
            return [self, period]
        if self.kind == "peaks":
            suffix = self.name.removeprefix("peaks")  # such as "_N"
            return [replace(self, name=kind + suffix, kind=kind) for kind in _PEAK_KINDS]
        return [self]


class PossibleOutputs:
    """Finds a model's outputs by name: of the whole run, of each species and of each followed term.

    If a parameter or a species has the name of an output of a term, of peaks, or of the whole run
    other than its survival, the model lacks that output. So it does one whose kind
    `yields_to_model`, if anything in the model has its name. Any other such clash is an error when
    the problem is made.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._model_names = model.parameter_names.union(model.species_names)
        self._indices = {each.name: i for i, each in enumerate(model.series)}

    def get(self, name: str) -> Output | None:
        """Return the output of this name, or None if the model has none."""
        time_unit = self._model.time_unit
        # The arguments of an Output are its name, kind, species, unit and description.
        if name == "survival_time":
            return Output(name, name, None, time_unit, "Survival time")
        if name == "survived":
            return Output(name, name, None, "", "Survived to t_max")
        if name in KINDS and not KINDS[name].is_per_species and name not in self._model_names:
            unit = KINDS[name].unit.format(time=time_unit)
            return Output(name, name, None, unit, KINDS[name].description)
        kind_name, subject = _kind_and_subject(name)
        if subject not in self._indices:
            return None
        kind, index = KINDS[kind_name], self._indices[subject]
        is_term = index >= len(self._model.species)
        if name in self._model_names and (is_term or kind_name == "peaks"):
            return None
        if kind.yields_to_model and name in self._model.own_names:
            return None
        own_unit = self._model.series[index].unit
        squared = _squared_unit(own_unit)
        unit = kind.unit.format(time=time_unit, species=own_unit, species_squared=squared)
        return Output(name, kind_name, index, unit, kind.description.format(subject))


def _kind_and_subject(name: str) -> tuple[str, str]:
    """Return "mean" and "N_3" for mean_N_3, or two empty strings if it starts with no such kind."""
    if name.startswith(_PREFIXES):
        for prefix in _PREFIXES:
            if name.startswith(prefix):
                return prefix.removesuffix("_"), name.removeprefix(prefix)
    return "", ""


def _squared_unit(unit: str) -> str:
    """Return the square of a unit, such as "kg^2" or "(prey/ha)^2"."""
    if unit in ("", "1"):
        return ""
    return f"{unit}^2" if unit.isalpha() else f"({unit})^2"


def output_names(model: Model) -> list[str]:
    """Return names that a spec may ask for, with those of terms that are not followed.

    Of a very large model, the outputs of only some species and terms are listed.
    """
    terms = _first_and_last(list(model.term_trees))
    names = [*ALWAYS_GIVEN, *(name for name, kind in KINDS.items() if not kind.is_per_species)]
    for subject in _first_and_last(model.species_names) + terms:
        names += [prefix + subject for prefix in _PREFIXES]
    possible = PossibleOutputs(model.following(terms))
    return [name for name in names if possible.get(name)]


def _first_and_last(names: list[str]) -> list[str]:
    """Return the names, without those in the middle if they are very many."""
    return list(dict.fromkeys(names[:_LISTED_AT_EACH_END] + names[-_LISTED_AT_EACH_END:]))


def parse_outputs(names: object, model: Model) -> tuple[Model, tuple[Output, ...]]:
    """Return a model and its outputs: first those that every run gives, and then those named.

    The model is a copy of the given one that also follows the terms that the outputs are about.
    """
    if names is None:
        names = _default_output_names(model)
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, list | tuple):
        raise InputError(f'outputs must be a list, such as ["survival_time"], not {names!r:.60}.')
    names = _with_families_written_out(names, model)
    model = model.following(_terms_to_follow(names, model))
    possible = PossibleOutputs(model)
    found = {name: possible.get(name) for name in ALWAYS_GIVEN}
    for name in names:
        output = possible.get(name) if isinstance(name, str) else None
        if output is None:
            if name == "margin":
                raise InputError("the output margin needs a [margin] table, such as e = [0, 1].")
            if isinstance(name, str):
                _refuse_name_of_model(name, model)
            # A large model's list may lack the outputs of the very member that is meant.
            of_subject = [prefix + str(name).partition("_")[2] for prefix in _PREFIXES]
            choices = [*output_names(model), *filter(possible.get, of_subject)]
            raise unknown(f"output of {model.name}:", name, dict.fromkeys(choices))
        if name in ALWAYS_GIVEN and not model.can_go_extinct:
            raise InputError(
                f"{model.name} cannot give {name}: no species has a threshold under [extinction]."
            )
        found[output.name] = output
    outputs = [part for each in found.values() if each for part in each.parts(model.time_unit)]
    return model, tuple(outputs)


def _with_families_written_out(names: Sequence[object], model: Model) -> list[object]:
    """Replace a name such as final_N, for a family of species, by final_N_1, final_N_2, ..."""
    members: dict[str, list[str]] = {}
    for each in model.species:
        if each.family != each.name:
            members.setdefault(each.family, []).append(each.name)
    written: list[object] = []
    families_seen = set()
    for name in names:
        kind, subject = _kind_and_subject(name) if isinstance(name, str) else ("", "")
        if not subject or subject not in members:
            written.append(name)
        elif name not in families_seen:
            families_seen.add(name)
            written += [f"{kind}_{member}" for member in members[subject]]
    return written


def _refuse_name_of_model(name: str, model: Model) -> None:
    """Raise an error if an output such as growth_N is missing because the model uses its name."""
    kind, _, subject = name.partition("_")
    is_output = kind in KINDS and subject in (*model.species_names, *dict(model.terms))
    if is_output and name in model.own_names:
        raise InputError(
            f"{model.name} has its own {name}, so it has no output of that name. Rename its own to "
            f"get the output. For a species or a term {name}, ask for final_{name} or mean_{name}."
        )


def _default_output_names(model: Model) -> list[str]:
    """Return the outputs to give, besides survival, when none are asked for."""
    if model.can_go_extinct:
        return []  # every run gives its survival
    if len(model.species) > _MAX_DEFAULT_FINALS:
        return ["richness"]
    return [f"final_{name}" for name in model.species_names]


def _terms_to_follow(names: Sequence[object], model: Model) -> list[str]:
    """Return the terms that the named outputs are about, where the model lacks those outputs.

    A term has outputs only once it is followed. So mean_total, for a term `total` that is not yet
    followed, gives ["total"]. A name that is not valid is left for `parse_outputs` to refuse.
    """
    possible = PossibleOutputs(model)
    subjects = [
        _kind_and_subject(name)[1]
        for name in names
        if isinstance(name, str) and not possible.get(name)
    ]
    return [subject for subject in dict.fromkeys(subjects) if subject in model.term_trees]
