"""What the root of a store says: its format, its spec, its levels and the runs that made it.

The root is the zarr.json at the top of a store. Its consolidated metadata is Zarr's list of all the
groups and arrays below it. A box is stored as [level, x0, x1, y0, y1], in tiles and with the ends
excluded. In a scan it has no y0 and y1.

An argument called `address` is the store's path or URL, and is used only in messages.
"""

import hashlib
import json
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from importlib import metadata
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from ..._errors import InputError, StoreError
from ..._lattice.tiles import Box, group_of
from ..._spec.solver_revisions import SOLVER_REVISION
from ..._spec.spec import Spec, spec_from_table
from ..._version import __version__
from .commit_records import CommitRecord, StoredStep

FORMAT = 2  # the format of new stores, and the highest that can be read
ATTRIBUTE = "predprey"  # the attribute of the root that holds the catalogue
# A catalogue may come from anywhere, so these limit the work that it can ask of a reader.
MAX_LEVEL = 40
MAX_PARTS = 100_000
_MAX_BOX_SIDE = 2**14  # tiles


class DamagedRootError(StoreError):
    """The root's zarr.json is missing, or holds no valid catalogue."""


class _WithOptionalKeys(BaseModel):
    """A model whose keys `parts`, `receiving` and `stiff_method` are stored only with a value."""

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialise: SerializerFunctionWrapHandler) -> dict[str, object]:
        table: dict[str, object] = serialise(self)
        for key in ("parts", "receiving", "stiff_method"):
            if table.get(key) is None:
                table.pop(key, None)
        return table


class Level(_WithOptionalKeys):
    """The solver's settings for all the tiles of one level."""

    rtol: float = Field(ge=1e-16, le=1)
    method: Literal["rkf45", "dop853", "dop87", "rosenbrock", "exact", "tau-leap", "weak-trapezoid"]
    # It solves the points that are too stiff for `method`. With None, those fail.
    stiff_method: Literal["rosenbrock"] | None = None

    def agrees_with(self, other: "Level") -> bool:
        """Return whether a point that `method` can solve gets the same result from both."""
        return (self.rtol, self.method) == (other.rtol, other.method)

    def for_tile(self, record: CommitRecord | None) -> "Level":
        """Return the settings with which to add samples to a tile, which has no record if new.

        All samples of one tile are solved alike. So a tile in which stiff points have failed goes
        on with no stiff method, until those points are redone.
        """
        if record is None:
            return self
        if record.lacks_stiff_method:
            return self.model_copy(update={"stiff_method": None})
        return self.model_copy(update={"stiff_method": record.stiff_method or self.stiff_method})


class Parts(BaseModel):
    """Which parts a run holds, of a computation that was split."""

    total: int = Field(ge=1, le=MAX_PARTS)
    boxes: list[list[int]]  # those of the whole computation
    trajectories: dict[int, int]  # of each part that the run holds, by its number from 1


class Run(_WithOptionalKeys):
    """One command that computed tiles."""

    command: str
    started: str
    finished: str | None = None  # None while it is under way, or if it was cut short
    versions: dict[str, str]
    steps: list[StoredStep] = Field(min_length=1)
    boxes: list[list[int]] = []  # the tiles that it set out to compute
    trajectories: int = 0
    parts: Parts | None = None

    @property
    def solver_revision(self) -> int:
        """The revision of the numerical methods with which this run computed its tiles.

        It is 1 if none is recorded, since the first revision recorded none.
        """
        recorded = self.versions.get("solver", "1")
        # The text may come from anywhere. Any but a short whole number counts as none.
        return int(recorded) if re.fullmatch("[0-9]{1,9}", recorded) else 1


class Catalogue(_WithOptionalKeys):
    """What a store's root says of it. The names of the fields are the stored keys."""

    format: int = Field(ge=1)
    created: str
    description: str = ""
    spec: dict[str, Any]
    levels: dict[Annotated[int, Field(ge=0, le=MAX_LEVEL)], Level] = {}
    runs: list[Run] = []
    dive: list[list[int]] = []  # the frames of the latest dive
    receiving: str | None = None  # "copy" or "merge", until one into this store has ended


def now() -> str:
    """Return the present time in UTC, as a catalogue stores it."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def versions() -> dict[str, str]:
    """Return the versions of the software that a run records."""
    found = {
        "predprey-dask": __version__,
        "python": platform.python_version(),
        "solver": str(SOLVER_REVISION),
    }
    for name in ("numba", "numpy", "scipy", "dask"):
        with suppress(metadata.PackageNotFoundError):  # It has no version to record.
            found[name] = metadata.version(name)
    return found


def table_with_checksum(catalogue: Catalogue) -> dict[str, object]:
    """Return the catalogue as it is stored: JSON values, and a checksum that reveals damage."""
    table = catalogue.model_dump(mode="json")
    return table | {"checksum": _checksum(table)}


def _checksum(table: Mapping[str, object]) -> str:
    """Return the SHA-256 of all of a catalogue but its own checksum."""
    content = {key: value for key, value in table.items() if key != "checksum"}
    compact = json.dumps(content, separators=(",", ":"))
    return hashlib.sha256(compact.encode()).hexdigest()


def parse_root(root: bytes, address: str) -> tuple[Catalogue, Spec]:
    """Return the checked catalogue and spec in the root's zarr.json."""
    try:
        document = json.loads(root)
    except (ValueError, RecursionError):
        raise DamagedRootError(f"{address} is not a store, or its zarr.json is damaged.") from None
    try:
        table = document["attributes"][ATTRIBUTE]
    except (KeyError, TypeError):
        raise DamagedRootError(
            f"{address} is a Zarr store, but not an atlas of predprey's."
        ) from None
    catalogue, spec = parse_catalogue(table, address)
    _require_listed_groups(catalogue, document.get("consolidated_metadata"), address)
    return catalogue, spec


def _require_listed_groups(catalogue: Catalogue, consolidated: object, address: str) -> None:
    """Refuse a box that reaches into a group which the consolidated metadata does not list.

    Otherwise a few bytes in a damaged or hostile root could name a vast box, and a reader would go
    through all its tiles. With this check, each sheet of a box has to take up room in the root.
    """
    groups = consolidated.get("metadata") if isinstance(consolidated, dict) else None
    distinct_boxes = dict.fromkeys(tuple(box) for run in catalogue.runs for box in run.boxes)
    for numbers in distinct_boxes:
        needed = (group_of(part.corner) for part in Box.from_list(numbers).by_sheet())
        if not (isinstance(groups, dict) and all(group in groups for group in needed)):
            raise _damaged_root(address, f"it lists no group for the box {list(numbers)}")


def parse_catalogue(table: Any, address: str) -> tuple[Catalogue, Spec]:
    """Check a catalogue that was parsed from JSON, and return it with its spec.

    Raise DamagedRootError if its fields, its checksum or its boxes are wrong. Raise a plain
    StoreError if its format is too new or its spec is refused, as that need not be damage.
    """
    # The format is checked first, so that a later one is not mistaken for damage.
    version = table.get("format") if isinstance(table, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise StoreError(
            f"{address} has format version {version}, and predprey-dask {__version__} reads up to "
            f"{FORMAT}. Upgrade predprey-dask."
        )
    try:
        catalogue = Catalogue.model_validate(table)
    except ValidationError as error:
        # This names the first field that is wrong, as in "runs.0.steps".
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise _damaged_root(address, f"see {place!r:.80}") from None
    spec = _parse_stored_spec(json.dumps(catalogue.spec), address)

    # In format 1 a catalogue need not have a checksum.
    must_match_checksum = catalogue.format > 1 or "checksum" in table
    if must_match_checksum and table.get("checksum") != _checksum(table):
        raise _damaged_root(address, "it does not match its checksum")

    boxes_of_runs = [box for run in catalogue.runs for box in run.boxes]
    for numbers in catalogue.dive + boxes_of_runs:
        if not (_is_valid_box(numbers, len(spec.axes)) and numbers[0] in catalogue.levels):
            raise _damaged_root(address, f"{numbers!r:.80} is no box")
    # A part need not have a tile in every level of the whole computation.
    for numbers in (box for run in catalogue.runs if run.parts for box in run.parts.boxes):
        if not _is_valid_box(numbers, len(spec.axes)):
            raise _damaged_root(address, f"{numbers!r:.80} is no box")
    return catalogue, spec


def _damaged_root(address: str, reason: str) -> DamagedRootError:
    """Return the error to raise for a damaged catalogue. `reason` is a clause that says how."""
    return DamagedRootError(f"the zarr.json of {address} is damaged: {reason}.")


# A store's spec is the same each time its root is read. The size only bounds the memory taken.
@lru_cache(maxsize=16)
def _parse_stored_spec(text: str, address: str) -> Spec:
    """Return the spec of a catalogue. It is given as JSON text, so that it can be a cache's key."""
    table = json.loads(text)
    try:
        # "its spec" names the source in messages. None is the folder in which to find any files
        # that the spec names, so that a stored spec can make no file be read.
        spec = spec_from_table(table, "its spec", None)
        problem = spec.problem
        # `problem.year` is the length of a year in the model's unit of time. It matters to a
        # climate that goes year by year, and `climate.year` is None unless the spec states it.
        lacks_year_length = (
            problem.climate.year is None
            and problem.year != 1
            and problem.depends_on_year_length(spec.axis_names)
        )
        if lacks_year_length:
            # Only the solver's first revision stored such a spec without the length. It took each
            # unit of time for a year, and further tiles of the store must do the same.
            climate = problem.climate.to_table() | {"year": 1.0}
            spec = spec_from_table(table | {"climate": climate}, "its spec", None)
    except InputError as error:
        raise StoreError(f"{address} holds a spec that is refused: {error}") from None
    if not spec.axes:
        raise StoreError(f"{address} holds a spec with no axes.")
    return spec


def _is_valid_box(numbers: list[int], axis_count: int) -> bool:
    """Return whether stored numbers are a box that lies within its level."""
    if len(numbers) != 1 + 2 * axis_count:  # the level, and two ends for each axis
        return False
    box = Box.from_list(numbers)
    if not 0 <= box.level <= MAX_LEVEL:
        return False
    # A level has 2**level tiles along each axis.
    return all(
        0 <= span.start < span.stop <= 2**box.level and span.stop - span.start <= _MAX_BOX_SIDE
        for span in box.spans
    )
