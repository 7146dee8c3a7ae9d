"""A tile's commit record: proof that it is whole, and a summary that saves reading it."""

import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..._lattice.pixels import TARGETS, Step, Variable, standard_error
from ..._lattice.samples import MAX_SAMPLES
from ..._lattice.tiles import Box, Tile
from . import zarr_format
from .shards import Shard

Samples = Annotated[int, Field(ge=1, le=MAX_SAMPLES)]
StoredStep = tuple[Samples, float | None] | tuple[Samples, float, Literal["survival_fraction"]]
_SEALED = re.compile(rb'(\{"tile":\[([\d,]{1,60})\],.*),"crc":(\d{1,10})\}')


class CommitRecord(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    chunks: dict[str, tuple[int, int]]  # each variable's size in bytes and CRC-32
    steps: list[StoredStep]  # which make the tile again, in this order
    trajectories: int
    failures: dict[str, int]  # by status
    bends: dict[str, int] = {}  # samples that a notice tells of, by its kind and species
    errors: dict[int, float] = Field(min_length=1)  # the largest standard error, by sample count
    sums: dict[str, tuple[float, int]]  # of each mean over the pixels that have one, and how many

    @property
    def fewest_samples(self) -> int:
        return min(self.errors)

    def has_had(self, step: Step) -> bool:
        """Whether `step`, or one that covers it, was taken, or it would add nothing."""
        for samples, error, of in (Step(*each) for each in self.steps):
            is_as_strict = error is None or (of == step.of and error <= (step.error or 0))
            if samples >= step.samples and is_as_strict:
                return True
        lacking = [error for samples, error in self.errors.items() if samples < step.samples]
        if step.error is None or step.of != TARGETS[0]:
            return not lacking
        return max(lacking, default=0) <= step.error

    def vouches_for(self, name: str, chunk: bytes | None) -> bool:
        return chunk is not None and self.chunks.get(name) == (len(chunk), zlib.crc32(chunk))

    def covers(self, other: "CommitRecord") -> bool:
        """Whether this tile has all of the other's work."""
        has_steps = all(self.has_had(Step(*step)) for step in other.steps)
        return self.trajectories >= other.trajectories and has_steps

    def improves_on(self, other: "CommitRecord") -> bool:
        return self.covers(other) and not other.covers(self)

    def to_line(self, tile: Tile) -> bytes:
        body = _opening(tile) + self.model_dump_json().encode()[1:-1]
        return b'%s,"crc":%d}' % (body, zlib.crc32(body))


class Entry(NamedTuple):
    """A tile as it is stored."""

    record: CommitRecord
    chunks: dict[str, bytes]

    def only(self, names: Sequence[str]) -> "Entry":
        return Entry(self.record, {name: self.chunks[name] for name in names})

    def to_bytes(self, tile: Tile) -> bytes:
        """As a journal."""
        chunks = (self.chunks[name] for name in self.record.chunks)
        return b"".join([self.record.to_line(tile), b"\n", *chunks])


def _opening(tile: Tile) -> bytes:
    return b'{"tile":[%s],' % ",".join(map(str, (tile.level, *tile.place))).encode()


def _sealed_tile(line: bytes) -> Tile | None:
    """The tile that a line names, if its checksum holds."""
    found = _SEALED.fullmatch(line)
    if not (found and zlib.crc32(found[1]) == int(found[3])):
        return None
    level, *place = (int(number or 0) for number in found[2].split(b","))
    return Tile(level, tuple(place))


def parse_record(line: bytes, tile: Tile, format: int) -> CommitRecord | None:
    """In format 1 a record may lack its tile and its checksum."""
    if (format > 1 or b'"crc"' in line) and _sealed_tile(line) != tile:
        return None
    try:
        return CommitRecord.model_validate_json(line)
    except ValidationError:
        return None


def parse_records(
    note: bytes | None, shard: Shard, format: int, part: Box
) -> dict[Tile, CommitRecord | None]:
    """A shard's records within `part`. A damaged line may be that of any tile with none."""
    if note is None:
        return {}
    if shard.side == 1:
        return {(tile := shard.box.corner): parse_record(note, tile, format)}
    lines = {_sealed_tile(line): line for line in note.split(b"\n")}
    tiles = shard.box.overlap(part).tiles()
    if None in lines:
        return {tile: parse_record(lines.get(tile, b""), tile, format) for tile in tiles}
    return {tile: parse_record(lines[tile], tile, format) for tile in tiles if tile in lines}


def find_record(
    note: bytes | None, shard: Shard, tile: Tile, format: int
) -> tuple[bool, CommitRecord | None]:
    """Whether the tile has a record among a shard's, and the record if it can be read."""
    if note and shard.side > 1 and (start := (b"\n" + note).find(b"\n" + _opening(tile))) >= 0:
        end = note.find(b"\n", start)
        if record := parse_record(note[start : end if end > 0 else None], tile, format):
            return True, record
    records = parse_records(note, shard, format, tile.box)
    return tile in records, records.get(tile)


def parse_entry(
    journal: bytes | None, tile: Tile, format: int, names: Collection[str]
) -> Entry | None:
    if not journal:
        return None
    line, _, body = journal.partition(b"\n")
    if (record := parse_record(line, tile, format)) is None:
        return None
    chunks, start = {}, 0
    for name, (size, _crc) in record.chunks.items():
        chunks[name], start = body[start : start + size], start + size
    is_whole = all(record.vouches_for(name, chunks.get(name)) for name in names)
    return Entry(record, chunks) if is_whole else None


def make_entry(
    pixels: np.ndarray,
    declared: Mapping[str, Variable],
    steps: Sequence[Step],
    failures: Mapping[str, int],
    bends: Mapping[str, int],
) -> Entry:
    chunks = {name: zarr_format.encode(pixels[name]) for name in declared}
    record = CommitRecord(
        chunks={name: (len(chunk), zlib.crc32(chunk)) for name, chunk in chunks.items()},
        steps=[step.to_list() for step in steps],
        failures=dict(sorted(failures.items())),
        bends=dict(sorted(bends.items())),
        **_summary(pixels, declared),
    )
    return Entry(record, chunks)


def _summary(pixels: np.ndarray, declared: Mapping[str, Variable]) -> dict[str, Any]:
    samples, errors = np.ascontiguousarray(pixels["samples"]), standard_error(pixels)
    sums = {}
    for name in (name for name, variable in declared.items() if variable.mean_of):
        known = pixels[name][np.isfinite(pixels[name])]
        sums[name] = (float(known.sum(dtype=float)), len(known))
    return {
        "trajectories": int(samples.sum(dtype=np.int64)),
        "errors": {int(n): float(errors[samples == n].max()) for n in np.unique(samples)},
        "sums": sums,
    }


def describes(record: CommitRecord, pixels: np.ndarray, declared: Mapping[str, Variable]) -> bool:
    """Whether a record, which in format 1 may have no checksum, is true of its pixels."""
    summary = _summary(pixels, declared)
    pairs: list[Any] = [(record.errors, summary["errors"]), (record.sums, summary["sums"])]
    uniform = max((samples for samples, error, *_ in record.steps if error is None), default=0)
    return (
        record.trajectories == summary["trajectories"]
        and sum(record.failures.values()) == pixels["failures"].sum(dtype=np.int64)
        and uniform <= record.fewest_samples
        and max(record.errors) <= max((samples for samples, *_ in record.steps), default=0)
        and all(
            ours.keys() == true.keys()
            and all(np.allclose(ours[key], true[key], 1e-11, 0) for key in true)
            for ours, true in pairs
        )
    )
