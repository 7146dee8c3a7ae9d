"""Read a model file, check it, and write out its indices.

The scope holds the names that a formula may use, and its `own` has all that the model declares.
`written_out` parses an entry's formula, and gives the name and the tree of each member that its key
stands for. Its last argument is the words for the entry in an error.
"""

import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ..._errors import InputError, unknown
from ..._readers.text import read_toml
from ..formulas.scope import Scope, member
from ..formulas.trees import Tree
from ..parameters import Parameter, number
from .changes import mean_field, read_reactions
from .choices import check_choices
from .correlations import read_correlations
from .declarations import (
    NameRegistry,
    as_table,
    indices_of,
    make_parameter,
    split_key,
    tables_of,
    written_out,
)
from .events import read_events
from .initial_values import (
    InitialEntry,
    initial_parameters,
    listed_starts,
    read_initial_entries,
    with_member_parameters,
    with_plain_lists,
)
from .misnamed import refuse_misnamed_entries
from .rules import checked
from .structure import Model, Species
from .tables import MAX_SPECIES, SPEC_ONLY_KEYS, InitialList, ModelFile, Quantity, Threshold
from .yearly_map import with_formulas

BUILT_IN = Path(__file__).parents[1] / "models"
_PRESETS = Path(__file__).parents[1] / "presets"
_MAX_TERMS = 16 * MAX_SPECIES  # with indices written out
_RUN_DEFAULTS = {"t_max": 150.0, "burn_in": 0.0}  # unless the model's [parameters] has them


def built_in_models() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_model(model: object, folder: Path | None) -> Model:
    """Return a model from the name of a built-in one, the path of a file, or a file's content.

    A path is relative to `folder`. With no folder, no file may be named.
    """
    if isinstance(model, Model):
        return model
    if isinstance(model, Mapping):
        return _Reader(model, "the model", folder).read()
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model must be a name, a path or a table, not {model!r:.60}.")
    path = _find_model_file(os.fspath(model).strip(), folder)
    table = {"name": path.stem}
    for key, value in read_toml(path).items():
        if key.lower() == "name":  # in any letter case, it replaces the default
            table["name"] = value
        else:
            table[key] = value
    return _Reader(table, path.name, path.parent).read()


def _find_model_file(name: str, folder: Path | None) -> Path:
    """Return the path that a name stands for. A built-in model comes before a file of its name."""
    if name.lower() in built_in_models():
        return BUILT_IN / f"{name.lower()}.toml"
    if folder is None:
        raise InputError("a stored spec must hold its model and may name no file.")
    path = folder / os.path.expanduser(name)
    if not os.path.isfile(path):
        if (_PRESETS / f"{name}.toml").is_file():
            raise InputError(
                f"{name} is a preset, not a model. In Python: Scenario.load({name!r})."
            )
        is_bare_word = not path.suffix and len(Path(name).parts) <= 1
        if is_bare_word:
            raise unknown("model", name, built_in_models())
    return path


def _refuse_keys_of_a_spec(table: Mapping[str, object], where: str) -> None:
    """Refuse a key such as [uncertain] in a model, and say where it belongs."""
    for key, value in table.items():
        name = str(key).lower()
        # A model may name a kind of climate, but only a spec has a table for it.
        if name in SPEC_ONLY_KEYS or (name == "climate" and isinstance(value, Mapping)):
            shown = f"[{name}]" if isinstance(value, Mapping) else name
            raise InputError(
                f"{where}: {shown} belongs in a spec, and not in a model. Move it to a second file "
                'that starts with model = "..." and names the model file, and run that. In Python, '
                "load the spec with Scenario.load."
            )


class _Reader:
    """Turn the content of one model file into a Model. Errors call the file `where`.

    A key such as N[i] names the family N, whose members are N_1, N_2 and so on. A key with no index
    is treated as a family whose one member has the same name.
    """

    def __init__(self, table: Mapping[str, object], where: str, folder: Path | None) -> None:
        """Check the file's keys, and read its indices and tables, which name files in `folder`."""
        # Only a spec has the key "model".
        if "model" in table:
            raise InputError(f"{where} is a spec, not a model. In Python, use Scenario.load.")
        _refuse_keys_of_a_spec(table, where)
        file = ModelFile.parse(table, where)
        if file.yearly_map:  # Release 0.1.0 wrote one built-in model with this key and no formulas.
            file = with_formulas(file, BUILT_IN, where)
        refuse_misnamed_entries(file, where)
        self.file = file
        self.where = where
        # The scope holds what a formula may use. It grows as the file is read.
        self.scope = Scope(indices=indices_of(file.indices, where), is_stored=folder is None)
        self.scope.tables = tables_of(file.tables, folder, where)
        self.kind = self._model_kind()
        # The formula of each family of species. With reactions, 0 stands in until those are read.
        self.equations: Mapping[str, object] = (
            file.equations or file.next or dict.fromkeys(file.initial, 0)
        )

    def read(self) -> Model:
        """Read the tables in an order in which each needs only the names of those before it."""
        file, where, scope = self.file, self.where, self.scope
        self._declare_names()
        parameters, run_defaults = self._read_parameters()
        families = [self._family(key) for key in self.equations]
        initial_entries = read_initial_entries(file.initial, dict.fromkeys(families), scope, where)
        # Each initial value that is a number becomes a parameter, such as N0.
        initials = initial_parameters(
            initial_entries, scope.own, is_whole=bool(file.reactions), where=where
        )

        # Initial values and the times of events may use only what is constant during a run.
        constants = [*parameters, *(parameter.name for parameter in initials.values())]
        constant_scope = replace(scope, names=dict.fromkeys(constants), families={})
        scope.names = dict.fromkeys([*parameters, "t", "climate", *file.drivers])
        for key in self.equations:
            self._add_to_scope(key)
        terms = self._read_terms()
        thresholds = self._read_thresholds(parameters)

        species = []
        taken_names = {*scope.own, *constants}
        for key, family in zip(self.equations, families, strict=True):
            entry, initial = initial_entries[family], initials.get(family)
            members = self._read_species(key, entry, initial, constant_scope)
            if members[0].name != family:  # it has indices
                is_whole = bool(file.reactions)
                members = with_member_parameters(members, initial, taken_names, is_whole)
            species += members
        names = dict.fromkeys(each.name for each in species)  # an ordered set
        reactions = read_reactions(file.reactions, names, scope, where)
        # With reactions, a species' rate is its expected rate of change under all of them.
        mean_rates = mean_field(reactions)
        noises = self._read_diffusion(names)
        for index, each in enumerate(species):
            rate = mean_rates.get(each.name, each.rate)
            if rate is not each.rate or each.name in noises:
                each = replace(each, rate=rate, noise=noises.get(each.name))
            species[index] = _with_threshold(each, thresholds)
        # A term with a threshold is followed. Its rate and initial value are placeholders.
        followed = [
            _with_threshold(Species(name, rate=0.0, start=0.0, signed=True), thresholds)
            for name in thresholds
            if name not in names
        ]
        predator = self._predator_index(species)
        events = read_events(file.events, names, scope, constant_scope, where)

        content = file.content()
        content["initial"] = with_plain_lists(content["initial"])
        if file.tables:  # a store must hold their values, and not the names of their files
            content["tables"] = {name: table.tolist() for name, table in scope.tables.items()}
        model = Model(
            name=file.name,
            description=file.description,
            source=file.source,
            time_unit=file.time_unit,
            kind=self.kind,
            climate=file.climate,
            drivers=file.drivers,
            predator=predator,
            run_defaults=run_defaults,
            parameters=tuple(parameters.values()),
            initials=tuple(initials.values()),
            terms=tuple(terms),
            species=tuple(species),
            followed=tuple(followed),
            events=events,
            reactions=reactions,
            correlations=read_correlations(file.correlation, species, scope, constant_scope, where),
            is_indexed=bool(file.indices),
            table=content,
            draw_count=len(scope.draw_numbers),
        )
        model = checked(model, where)
        return replace(model, notices=tuple(check_choices(model, scope)))

    def _model_kind(self) -> str:
        """Return the name of the one table that says how the species change."""
        file = self.file
        kinds = [kind for kind in ("equations", "next", "reactions") if getattr(file, kind)]
        if len(kinds) != 1:
            ending = ", and not both." if kinds else "."
            raise InputError(
                f"{self.where} needs either an [equations] table with each species' rate, a [next] "
                f"table with its value one unit of time later, or [[reactions]]{ending}"
            )
        if file.diffusion and not file.equations:
            raise InputError(
                f"{self.where}: [diffusion] goes with [equations]. Other models take their noise "
                "from a random climate or driver, or in [next] from draws such as rnorm(0, 1)."
            )
        return kinds[0]

    def _family(self, key: str) -> str:
        """Return a key without its indices: N for N[i], and N for N."""
        family, _ = split_key(key, self.scope, self.where)
        return family

    def _members(self, key: str) -> list[str]:
        """Return the names that a key stands for: N_1, N_2 and so on for N[i], or N for N."""
        family, indices = split_key(key, self.scope, self.where)
        return [member(family, binding) for binding in self.scope.bindings(indices)]

    def _count_members(self, keys: Iterable[str]) -> int:
        """Return how many members these families have, without listing what may be too many."""
        total = 0
        for key in keys:
            _, indices = split_key(key, self.scope, self.where)
            total += math.prod(self.scope.indices[index].size for index in indices)
        return total

    def _declare_names(self) -> None:
        """Check that the model's names are valid, distinct and not too many, and record them."""
        file = self.file
        for what, total, limit in (
            ("species", self._count_members(self.equations), MAX_SPECIES),
            ("terms", self._count_members(file.define), _MAX_TERMS),
        ):
            if total > limit:
                raise InputError(f"{self.where} has {total:,} {what}, past the limit of {limit:,}.")
        # The registry refuses a name that is malformed, reserved, or already has another role.
        registry = NameRegistry(self.where)
        registry.add("a species", [self._family(key) for key in self.equations])
        registry.add("a parameter", file.parameters)
        registry.add("a term in [define]", [self._family(key) for key in file.define])
        registry.add("an index", file.indices)
        registry.add("a table", file.tables)
        registry.add("a driver", file.drivers)
        for key in (*self.equations, *file.define):
            family, indices = split_key(key, self.scope, self.where)
            if indices:
                registry.add(f"one of {family}", self._members(key), are_generated=True)
        self.scope.own = set(registry.roles)

    def _add_to_scope(self, key: str) -> None:
        """Let later formulas use a family of species or of terms."""
        family, indices = split_key(key, self.scope, self.where)
        self.scope.names |= dict.fromkeys(self._members(key))
        if indices:
            self.scope.families[family] = tuple(self.scope.indices[index] for index in indices)

    def _read_parameters(self) -> tuple[dict[str, Parameter], dict[str, float]]:
        """Return the parameters that formulas may use, and the defaults of t_max and burn_in."""
        parameters = {}
        run_defaults = dict(_RUN_DEFAULTS)
        for name, entry in self.file.parameters.items():
            what = f"parameter {name} of {self.where}"
            parameter = make_parameter(name, Quantity.parse(as_table(entry, what), what))
            if name in run_defaults:
                run_defaults[name] = parameter.value or 0.0
            else:
                parameters[name] = parameter
        return parameters, run_defaults

    def _read_terms(self) -> list[tuple[str, Tree]]:
        """Return the name and the tree of each term. A term may use only the terms above it."""
        terms = []
        for key, text in self.file.define.items():
            terms += written_out(key, text, self.scope, self.where, "the term")
            self._add_to_scope(key)
        return terms

    def _read_thresholds(self, parameters: Mapping[str, Parameter]) -> dict[str, Threshold]:
        """Return the threshold of each species or term that has one, by itself or by its family."""
        keys = (*self.equations, *self.file.define)
        members = {self._family(key): self._members(key) for key in keys}
        # A key may also name a single member, such as N_2.
        for names in list(members.values()):
            members |= {name: [name] for name in names}
        thresholds = {}
        for key, entry in self.file.extinction.items():
            name = self._family(key)
            if name not in members:
                raise unknown(f"species or term in [extinction] of {self.where}:", name, members)
            what = f"the extinction threshold of {name}"
            # An entry is a number, the name of a parameter, or a table that holds either.
            if isinstance(entry, str):
                entry = {"threshold": entry}
            elif not isinstance(entry, Mapping):
                entry = {"threshold": number(entry, what)}
            given = Threshold.parse(entry, what)
            if isinstance(given.threshold, str) and given.threshold not in parameters:
                raise unknown(f"parameter for {what}:", given.threshold, parameters)
            for member_name in members[name]:
                thresholds[member_name] = given
        return thresholds

    def _read_species(
        self, key: str, entry: InitialEntry, parameter: Parameter | None, constant_scope: Scope
    ) -> list[Species]:
        """Return the members of one family, with their rates and their initial values.

        `key` is that of the family's equation, and `entry` is its entry in [initial]. `parameter`
        holds the family's initial value, unless that is a formula. Such a formula may use only
        `constant_scope`, which has the names that are constant during a run.
        """
        family, initial = self._family(key), entry.table
        # An entry of [initial] that has no indices takes those of the equation.
        start_key = entry.key if "[" in entry.key else key
        if isinstance(initial, InitialList):
            starts = listed_starts(initial, start_key, constant_scope, self.where)
        else:
            start_text = initial.value if parameter is None else parameter.name
            starts = written_out(start_key, start_text, constant_scope, self.where, "initial")
        rates = written_out(key, self.equations[key], self.scope, self.where, "the equation of")
        if [name for name, _ in starts] != [name for name, _ in rates]:
            raise InputError(f"{self.where}: {entry.key!r} in [initial] does not match {key!r}.")
        species = []
        for (name, rate), (_, start) in zip(rates, starts, strict=True):
            description = initial.description
            if description:  # N_2_3 of the family "Prey" is described as "Prey 2 3"
                description += name.removeprefix(family).replace("_", " ")
            species.append(
                Species(
                    name,
                    rate,
                    start,
                    unit=initial.unit,
                    description=description,
                    signed=initial.signed,
                    family=family,
                )
            )
        return species

    def _read_diffusion(self, species_names: Collection[str]) -> dict[str, Tree]:
        """Return the factor of the Wiener process of each species in [diffusion]."""
        equation_keys = {self._family(key): key for key in self.equations}
        noises: dict[str, Tree] = {}
        for key, text in self.file.diffusion.items():
            indexed_key = equation_keys.get(key, key)  # N stands for N[i]
            noises.update(
                written_out(indexed_key, text, self.scope, self.where, "the diffusion of")
            )
        for name in noises:
            if name not in species_names:
                raise unknown(f"species in [diffusion] of {self.where}:", name, species_names)
        return noises

    def _predator_index(self, species: list[Species]) -> int:
        """Return the index of the species whose maximum is phase 0.

        The file's key `predator` names it. By default it is the first member of the last family, or
        the second if that is the only family and has several members.
        """
        names = [each.name for each in species]
        last_family = species[-1].family
        candidates = [each.name for each in species[1:] if each.family == last_family]
        default = candidates[0] if candidates else names[-1]
        predator = self.file.predator or default
        if predator not in names:
            raise unknown(f"predator in {self.where}:", predator, names)
        return names.index(predator)


def _with_threshold(species: Species, thresholds: Mapping[str, Threshold]) -> Species:
    """Return a species or a followed term with its threshold, if [extinction] gives it one.

    `counts` says whether falling to that threshold is an extinction of the whole run.
    """
    given = thresholds.get(species.name)
    if given is None:
        return species
    return replace(species, threshold=given.threshold, counts=given.counts)
