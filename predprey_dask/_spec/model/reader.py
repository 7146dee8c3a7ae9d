"""Read a model file, check it, and write out its indices."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from ..._errors import InputError, unknown
from ..._readers.text import read_toml
from ..formulas.scope import Scope, member
from ..formulas.trees import Tree
from ..parameters import Parameter, number
from . import declarations as declared
from .changes import mean_field, read_event, read_reactions
from .rules import checked
from .structure import Model, Species
from .tables import (
    MAX_SPECIES,
    Initial,
    InitialFormula,
    ModelFile,
    Quantity,
    Threshold,
)
from .yearly_map import with_formulas

BUILT_IN = Path(__file__).parents[1] / "models"


def built_in_models() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_model(
    model: Model | str | os.PathLike[str] | Mapping[str, Any], folder: Path | None
) -> Model:
    """A built-in by name, a model file relative to `folder`, or a model file's content."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Mapping):
        return _Reader(model, "the model", folder).model()
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model must be a name, a path or a table, not {model!r:.60}.")
    name = os.fspath(model).strip()
    if name.lower() in built_in_models():
        path = BUILT_IN / f"{name.lower()}.toml"
    elif folder is None:
        raise InputError("a stored spec must hold its model and may name no file.")
    else:
        path = folder / os.path.expanduser(name)
        if not os.path.isfile(path) and (BUILT_IN.parent / "presets" / f"{name}.toml").is_file():
            raise InputError(
                f"{name} is a preset, not a model. In Python: Scenario.load({name!r})."
            )
        if not os.path.isfile(path) and not path.suffix and len(Path(name).parts) <= 1:
            raise unknown("model", name, built_in_models())
    table = {key.lower() if key.lower() == "name" else key: x for key, x in read_toml(path).items()}
    return _Reader({"name": path.stem} | table, path.name, path.parent).model()


class _Reader:
    def __init__(self, table: Mapping[str, Any], where: str, folder: Path | None) -> None:
        if "model" in table:
            raise InputError(f"{where} is a spec, not a model. In Python, use Scenario.load.")
        file = ModelFile.parse(table, where)
        self.file = with_formulas(file, BUILT_IN, where) if file.yearly_map else file
        self.where = where
        self.scope = Scope(indices=declared.indices_of(self.file.indices, where))
        self.scope.tables = declared.tables_of(self.file.tables, folder, where)
        self.owners = declared.Owners(where)

    def model(self) -> Model:
        file, where, scope = self.file, self.where, self.scope
        kind, moves = self._moves()
        self._declare(moves)
        parameters = {
            name: declared.parameter(name, Quantity.parse(declared.as_table(entry, what), what))
            for name, entry in file.parameters.items()
            for what in [f"parameter {name} of {where}"]
        }
        run_defaults = {
            name: parameters.pop(name, Parameter(name, value)).value or 0.0
            for name, value in (("t_max", 150.0), ("burn_in", 0.0))
        }
        given = self._initial_entries(moves)
        initials = self._initial_parameters(given)
        self.fixed = replace(
            scope,
            names=dict.fromkeys([*parameters, *(p.name for p in initials.values())]),
            families={},
        )
        scope.names = dict.fromkeys([*parameters, "t", "climate", *file.drivers])
        for key in moves:
            self._admit(key)
        terms = []
        for key, text in file.define.items():
            terms += self._written_out(key, text, scope, "the term")
            self._admit(key)
        thresholds = self._thresholds(moves, parameters)

        species = []
        for key, text in moves.items():
            family = declared.split_key(key, scope, where)[0]
            start_key, start = given[family]
            value = initials[family].name if family in initials else start.value
            starts = self._written_out(
                start_key if "[" in start_key else key, value, self.fixed, "initial"
            )
            rates = self._written_out(key, text, scope, "the equation of")
            if [name for name, _ in starts] != [name for name, _ in rates]:
                raise InputError(f"{where}: {start_key!r} in [initial] does not match {key!r}.")
            for (name, rate), (_, tree) in zip(rates, starts, strict=True):
                place = name.removeprefix(family).replace("_", " ")
                about, (threshold, counts) = start.description, thresholds.pop(name, (None, True))
                traits = start.unit, about and about + place, start.signed, threshold, family
                species.append(Species(name, rate, tree, *traits, counts))
        names = [each.name for each in species]
        reactions = read_reactions(file.reactions, names, scope, where)
        flows, noises = mean_field(reactions), self._noises(moves, names)
        species = [
            replace(each, rate=flows.get(each.name, each.rate), noise=noises.get(each.name))
            for each in species
        ]
        last = next((each.name for each in species[1:] if each.family == family), names[-1])
        if (predator := file.predator or last) not in names:
            raise unknown(f"predator in {where}:", predator, names)
        content = file.content()
        if file.tables:
            content["tables"] = {name: table.tolist() for name, table in scope.tables.items()}
        model = Model(
            **{
                key: getattr(file, key)
                for key in ("name", "description", "source", "time_unit", "climate", "drivers")
            },
            kind=kind,
            predator=names.index(predator),
            run_defaults=run_defaults,
            parameters=tuple(parameters.values()),
            initials=tuple(initials.values()),
            terms=tuple(terms),
            species=tuple(species),
            followed=tuple(
                Species(name, 0.0, 0.0, signed=True, threshold=threshold, counts=counts)
                for name, (threshold, counts) in thresholds.items()
            ),
            events=tuple(
                read_event(entry, i, names, scope, self.fixed, where)
                for i, entry in enumerate(file.events, 1)
            ),
            reactions=reactions,
            is_indexed=bool(file.indices),
            table=content,
        )
        return checked(model, where)

    def _declare(self, moves: Mapping[str, Any]) -> None:
        file, scope, owners = self.file, self.scope, self.owners
        families = {
            owner: [declared.split_key(key, scope, self.where) for key in table]
            for owner, table in (("a species", moves), ("a term in [define]", file.define))
        }
        sizes = [
            [math.prod(scope.indices[i].size for i in over) for _, over in each]
            for each in families.values()
        ]
        for what, total, most in zip(
            ("species", "terms"), map(sum, sizes), (MAX_SPECIES, 64 * MAX_SPECIES), strict=True
        ):
            if total > most:
                raise InputError(f"{self.where} has {total:,} {what}, past the limit of {most:,}.")
        owners.add("a species", (name for name, _ in families["a species"]))
        owners.add("a parameter", file.parameters)
        owners.add("a term in [define]", (name for name, _ in families["a term in [define]"]))
        for owner, table in (
            ("an index", file.indices),
            ("a table", file.tables),
            ("a driver", file.drivers),
        ):
            owners.add(owner, table)
        for name, over in (each for listed in families.values() for each in listed if each[1]):
            owners.add(
                f"one of {name}", (member(name, at) for at in scope.bindings(over)), are_made=True
            )
        scope.own = set(owners.of)

    def _admit(self, key: str) -> None:
        """Let later formulas use a species or a term."""
        name, over = declared.split_key(key, self.scope, self.where)
        self.scope.names |= dict.fromkeys(self._members(key))
        if over:
            self.scope.families[name] = tuple(self.scope.indices[index] for index in over)

    def _members(self, key: str) -> Iterator[str]:
        name, over = declared.split_key(key, self.scope, self.where)
        return (member(name, at) for at in self.scope.bindings(over))

    def _written_out(self, key: str, text: Any, scope: Scope, what: str) -> list[tuple[str, Tree]]:
        return declared.written_out(key, text, scope, self.where, what)

    def _moves(self) -> tuple[str, Mapping[str, Any]]:
        """The table that moves the species, and their formulas."""
        file = self.file
        kinds = [kind for kind in ("equations", "next", "reactions") if getattr(file, kind)]
        if len(kinds) != 1:
            raise InputError(
                f"{self.where} needs either an [equations] table with each species' rate, a [next] "
                "table with its value one unit of time later, or [[reactions]]"
                f"{', and not both' * bool(kinds)}."
            )
        if file.diffusion and not file.equations:
            raise InputError(
                f"{self.where}: [diffusion] goes with [equations]. Other models take their noise "
                "from a random climate or driver."
            )
        return kinds[0], file.equations or file.next or dict.fromkeys(file.initial, 0)

    def _noises(self, moves: Mapping[str, Any], names: list[str]) -> dict[str, Tree]:
        families = {declared.split_key(key, self.scope, self.where)[0]: key for key in moves}
        noises: dict[str, Tree] = {}
        for key, text in self.file.diffusion.items():
            noises |= dict(
                self._written_out(families.get(key, key), text, self.scope, "the diffusion of")
            )
        for name in noises.keys() - names:
            raise unknown(f"species in [diffusion] of {self.where}:", name, names)
        return noises

    def _initial_entries(
        self, moves: Mapping[str, Any]
    ) -> dict[str, tuple[str, Initial | InitialFormula]]:
        families = [declared.split_key(key, self.scope, self.where)[0] for key in moves]
        given: dict[str, tuple[str, Initial | InitialFormula]] = {}
        for key, entry in self.file.initial.items():
            if (name := declared.split_key(key, self.scope, self.where)[0]) not in families:
                raise unknown(f"species in [initial] of {self.where}:", name, families)
            what = f"initial {name} of {self.where}"
            if name in given:
                raise InputError(f"{what} is given twice.")
            table = {"value": entry} if isinstance(entry, str) else declared.as_table(entry, what)
            is_formula = any(
                isinstance(x, str) for k, x in table.items() if str(k).lower() == "value"
            )
            given[name] = key, (InitialFormula if is_formula else Initial).parse(table, what)
        for name in families:
            if name not in given:
                raise InputError(f"{self.where}: {name} has an equation but no value in [initial].")
        return {name: given[name] for name in families}

    def _initial_parameters(self, given: Mapping[str, tuple[str, Any]]) -> dict[str, Parameter]:
        """N starts at N0, or at N_0 if the model has another use for that name."""
        initials, taken = {}, set(self.owners.of)
        for family, (_, start) in given.items():
            if isinstance(start, Initial):
                name = next(n for gap in count() if (n := f"{family}{'_' * gap}0") not in taken)
                if start.value < 0 and not start.signed:
                    raise InputError(
                        f"{self.where}: {name} = {start.value:g} is not allowed for a density. If "
                        f"{family} may be negative, write {family} = {{ value = {start.value:g}, "
                        "signed = true }."
                    )
                made = declared.parameter(name, start)
                low, about = (
                    made.min if start.signed else max(made.min, 0),
                    start.description or family,
                )
                initials[family] = replace(
                    made, min=low, description=f"Initial {about}", whole=bool(self.file.reactions)
                )
                initials[family].check(start.value)
                taken.add(name)
        return initials

    def _thresholds(
        self, moves: Mapping[str, Any], parameters: Mapping[str, Parameter]
    ) -> dict[str, tuple[float | str, bool]]:
        """By species or term. A family's name stands for each of its members."""
        keys = (*moves, *self.file.define)
        members = {
            declared.split_key(key, self.scope, self.where)[0]: list(self._members(key))
            for key in keys
        }
        members |= {name: [name] for names in members.values() for name in names}
        found: dict[str, tuple[float | str, bool]] = {}
        for key, entry in self.file.extinction.items():
            if (name := declared.split_key(key, self.scope, self.where)[0]) not in members:
                raise unknown(f"species or term in [extinction] of {self.where}:", name, members)
            what = f"the extinction threshold of {name}"
            table = (
                entry
                if isinstance(entry, Mapping)
                else {"threshold": entry if isinstance(entry, str) else number(entry, what)}
            )
            given = Threshold.parse(table, what)
            if isinstance(given.threshold, str) and given.threshold not in parameters:
                raise unknown(f"parameter for {what}:", given.threshold, parameters)
            found |= dict.fromkeys(members[name], (given.threshold, given.counts))
        return found
