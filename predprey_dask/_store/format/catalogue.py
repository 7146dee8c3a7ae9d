"""What the root of a store says: its format, its spec, its levels and the runs that made it."""

import hashlib
import json
import platform
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from importlib import metadata
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from ..._errors import InputError, StoreError
from ..._lattice.tiles import Box, group_of
from ..._spec.solver_revisions import SOLVER_REVISION
from ..._spec.spec import Spec, spec_from_table
from ..._version import __version__
from .commit_records import StoredStep

FORMAT = 2
ATTRIBUTE = "predprey"
_MAX_LEVEL = 40


class DamagedRootError(StoreError):
    pass


class Level(BaseModel):
    rtol: float = Field(ge=1e-16, le=1)
    method: Literal["rkf45", "dop853", "dop87", "exact", "tau-leap", "weak-trapezoid"]


class Run(BaseModel):
    command: str
    started: str
    finished: str | None = None
    versions: dict[str, str]
    steps: list[StoredStep] = Field(min_length=1)
    boxes: list[list[int]] = []  # the tiles that it set out to compute
    trajectories: int = 0

    @property
    def solver_revision(self) -> int:
        """The first revision did not record itself."""
        recorded = self.versions.get("solver", "1")
        return int(recorded) if re.fullmatch("[0-9]{1,9}", recorded) else 1


class Catalogue(BaseModel):
    format: int = Field(ge=1)
    created: str
    description: str = ""
    spec: dict[str, Any]
    levels: dict[Annotated[int, Field(ge=0, le=_MAX_LEVEL)], Level] = {}
    runs: list[Run] = []
    dive: list[list[int]] = []  # the frames of the latest dive


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def versions() -> dict[str, str]:
    found = {"predprey-dask": __version__, "python": platform.python_version()}
    found["solver"] = str(SOLVER_REVISION)
    for name in ("numba", "numpy", "scipy", "dask"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def sealed(catalogue: Catalogue) -> dict[str, Any]:
    table = catalogue.model_dump(mode="json")
    return table | {"checksum": _checksum(table)}


def _checksum(table: dict[str, Any]) -> str:
    content = {key: value for key, value in table.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, separators=(",", ":")).encode()).hexdigest()


def parse_root(root: bytes, address: str) -> tuple[Catalogue, Spec]:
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
    # The root lists every group, so a box can hold no more work than the root's size accounts for.
    listed = document.get("consolidated_metadata")
    groups = listed.get("metadata") if isinstance(listed, dict) else None
    for numbers in dict.fromkeys(tuple(box) for run in catalogue.runs for box in run.boxes):
        parts = Box.from_list(numbers).by_sheet()
        if not (isinstance(groups, dict) and all(group_of(p.corner) in groups for p in parts)):
            raise _damaged(address, f"it lists no group for the box {list(numbers)}")
    return catalogue, spec


def parse_catalogue(table: Any, address: str) -> tuple[Catalogue, Spec]:
    version = table.get("format") if isinstance(table, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise StoreError(
            f"{address} has format version {version}, and predprey-dask {__version__} reads up to "
            f"{FORMAT}. Upgrade predprey-dask."
        )
    try:
        catalogue = Catalogue.model_validate(table)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise _damaged(address, f"see {place!r:.80}") from None
    spec = _stored_spec(json.dumps(catalogue.spec), address)
    needs_one = catalogue.format > 1 or "checksum" in table
    if needs_one and table.get("checksum") != _checksum(table):
        raise _damaged(address, "it does not match its checksum")
    for numbers in (*catalogue.dive, *(box for run in catalogue.runs for box in run.boxes)):
        if not _is_box(numbers, catalogue, len(spec.axes)):
            raise _damaged(address, f"{numbers!r:.80} is no box")
    return catalogue, spec


def _damaged(address: str, how: str) -> DamagedRootError:
    return DamagedRootError(f"the zarr.json of {address} is damaged: {how}.")


@lru_cache(maxsize=16)
def _stored_spec(text: str, address: str) -> Spec:
    table = json.loads(text)
    try:
        spec = spec_from_table(table, "its spec", None)
        problem = spec.problem
        if (
            problem.climate.year is None
            and problem.year != 1
            and problem.turns_yearly(spec.axis_names)
        ):
            # The first solver took each unit of time for a year, and the store goes on that way.
            climate = problem.climate.to_table() | {"year": 1.0}
            spec = spec_from_table(table | {"climate": climate}, "its spec", None)
    except InputError as error:
        raise StoreError(f"{address} holds a spec that is refused: {error}") from None
    if not spec.axes:
        raise StoreError(f"{address} holds a spec with no axes.")
    return spec


def _is_box(numbers: list[int], catalogue: Catalogue, axes: int) -> bool:
    if len(numbers) != 1 + 2 * axes:
        return False
    box = Box.from_list(numbers)
    return box.level in catalogue.levels and all(
        0 <= span.start < span.stop <= 2**box.level and span.stop - span.start <= 2**14
        for span in box.spans
    )
