"""What can be asked of a run, each declared once with its unit and description."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

from ..._errors import InputError, unknown
from ..model.structure import Model, Species

_MOST_FINALS = 32  # a larger model with no threshold gives its richness, unless asked for more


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


class Regime(IntEnum):
    EXTINCT = 0
    STEADY = 1
    PERIODIC = 2
    QUASI_PERIODIC = 3
    CHAOTIC = 4
    NOT_SETTLED = 5

    @property
    def words(self) -> str:
        return self.name.lower().replace("quasi_", "quasi-").replace("_", " ")

    @property
    def variable(self) -> str:
        """That holds its share in a map."""
        return f"regime_{self.name.lower()}"


PEAKS = 32  # that are kept of a species
STATUS_NAMES = [status.name.lower() for status in Status]
ADVICE = {
    "step_limit": "the model may be stiff or the spells very short; raise max_steps or rtol",
    "blow_up": "a rate was infinite or undefined; look for a division by 0 or unbounded growth",
    "no_cycle": "phase needs a cycle at climate 0, and these parameters give none",
    "invalid": "a parameter was outside its allowed range",
    "sliding": "the state slides along a switch, pushed from both sides; smooth it with tanh",
    "endless_events": "events fired without end; make each undo its condition, or lengthen every",
    "negative_rate": "a reaction's rate fell below 0; write max(0, rate), or if a leap has passed "
    "a ceiling use method = exact",
    "reaction_limit": 'too many reactions to take one by one; use method = "tau-leap"',
}


class Kind(NamedTuple):
    description: str  # with {} for the species, unless it is of the whole run
    unit: str = "{species}"
    family: str = ""  # the file in _kernels/observing that measures it from burn_in on
    may_be_undefined: bool = False  # in a run that is solved
    needs_smooth_path: bool = False
    needs_tangent: bool = False


KINDS = {
    "survival_time": Kind("Survival time of {}", "{time}"),
    "min": Kind("Minimum of {}", family="extremes"),
    "max": Kind("Maximum of {}", family="extremes"),
    "mean": Kind("Mean of {}", family="moments"),
    "final": Kind("Final {}"),
    "cv": Kind("Coefficient of variation of {}", "", "moments", may_be_undefined=True),
    "phi": Kind("Year-to-year variability of {}", "", "variability", may_be_undefined=True),
    "richness": Kind("Species left", "", "richness"),
    "period": Kind("Period", "{time}", "period", may_be_undefined=True, needs_smooth_path=True),
    "lyapunov": Kind("Largest Lyapunov exponent", "1/{time}", "lyapunov", True, True, True),
    "regime": Kind("Regime", "", "regime", needs_smooth_path=True, needs_tangent=True),
    "peaks": Kind("Peak of {}", family="peaks", needs_smooth_path=True),
}
# What the kernel gives when one of those is asked for, or a spec has a [margin].
_PARTS = {
    "regime_period": Kind("Period of the cycle", "{time}", "regime", True, True, True),
    **{f"peak{k + 1}": KINDS["peaks"] for k in range(PEAKS)},
    "survived": Kind("Survived to t_max", ""),
    "margin": Kind("Margin", may_be_undefined=True, needs_smooth_path=True),
}
ALL_KINDS = KINDS | _PARTS
FAMILIES = {name: kind.family for name, kind in ALL_KINDS.items() if kind.family}


@dataclass(frozen=True)
class Output:
    name: str
    kind: str
    species: int | None  # among the model's series
    unit: str
    description: str

    @property
    def attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {"long_name": self.description, "units": self.unit or "1"}
        if self.kind == "regime":
            meanings = " ".join(each.name.lower() for each in Regime)
            attrs |= {"flag_values": list(map(int, Regime)), "flag_meanings": meanings}
        return attrs

    @property
    def traits(self) -> Kind:
        return ALL_KINDS[self.kind]

    @property
    def is_peak(self) -> bool:
        return self.traits.family == "peaks"

    @property
    def asked(self) -> str:
        """Its name in a spec's outputs."""
        if self.is_peak:
            return "peaks" + self.name.removeprefix(self.kind)
        return "regime" if self.kind == "regime_period" else self.name

    def parts(self, time_unit: str) -> list["Output"]:
        if self.kind == "regime":
            about = _PARTS[name := "regime_period"].description
            return [self, Output(name, name, None, time_unit, about)]
        if self.kind == "peaks":
            kinds, tail = [f"peak{k + 1}" for k in range(PEAKS)], self.name.removeprefix("peaks")
            return [replace(self, name=kind + tail, kind=kind) for kind in kinds]
        return [self]


def possible_outputs(model: Model, terms: Iterable[Species] | None = None) -> dict[str, Output]:
    """Of the run, the species, and `terms` or else those followed. A model's own names win."""
    time, own = model.time_unit, {p.name for p in model.parameters}.union(model.species_names)
    outputs = [
        Output("survival_time", "survival_time", None, time, "Survival time"),
        Output("survived", "survived", None, "", "Survived to t_max"),
    ]
    for name, kind in KINDS.items():
        if "{}" not in kind.description and name not in own:
            outputs.append(Output(name, name, None, kind.unit.format(time=time), kind.description))
    for index, each in enumerate((*model.species, *(model.followed if terms is None else terms))):
        for name, kind in KINDS.items():
            is_term, full = index >= len(model.species), f"{name}_{each.name}"
            if "{}" in kind.description and not ((is_term or name == "peaks") and full in own):
                unit = kind.unit.format(time=time, species=each.unit)
                outputs.append(Output(full, name, index, unit, kind.description.format(each.name)))
    return {output.name: output for output in outputs}


def output_names(model: Model) -> list[str]:
    return list(possible_outputs(model, (Species(name, 0.0, 0.0) for name, _ in model.terms)))


def parse_outputs(names: Any, model: Model) -> tuple[Model, tuple[Output, ...]]:
    """The outputs asked for, after survival_time and survived, which every run gives.

    The model that comes with them follows the terms that they are about.
    """
    if names is None:
        finals = [f"final_{name}" for name in model.species_names]
        names = [] if model.is_mortal else finals if len(finals) <= _MOST_FINALS else ["richness"]
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, list | tuple):
        raise InputError(f'outputs must be a list, such as ["survival_time"], not {names!r:.60}.')
    known, terms = possible_outputs(model), dict(model.terms)
    new = [name for name in names if isinstance(name, str) and name not in known]
    about = (
        name.removeprefix(f"{kind}_")
        for name in new
        for kind in KINDS
        if name.startswith(f"{kind}_")
    )
    model = model.following(dict.fromkeys(name for name in about if name in terms))
    possible = possible_outputs(model)
    for name in names:
        if not isinstance(name, str) or name not in possible:
            if name == "margin":
                raise InputError("the output margin needs a [margin] table, such as e = [0, 1].")
            raise unknown(f"output of {model.name}:", name, output_names(model))
        if name in ("survival_time", "survived") and not model.is_mortal:
            raise InputError(
                f"{model.name} cannot give {name}: no species has a threshold under [extinction]."
            )
    asked = (possible[name] for name in dict.fromkeys(["survival_time", "survived", *names]))
    return model, tuple(part for each in asked for part in each.parts(model.time_unit))
