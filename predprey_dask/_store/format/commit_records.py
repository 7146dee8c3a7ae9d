"""A tile's commit record: proof that it is whole, and a summary that saves reading it.

A record is stored as one line of JSON, which begins with its tile and ends with its own CRC-32.
A shard's records file has one such line for each of its tiles.

Here a step is a sampling step. It is stored as its number of samples, then the standard error above
which a pixel gets them, or None if every pixel does, and then perhaps the mean that the error is
of. A tile's work is the steps that it has had and the samples that they gave it.

`Step` has those three as `samples`, `error` and `of`. A shard's `side` is its width in tiles. An
argument called `format` is the store's format version, and `pixels` is a structured array with one
field for each stored variable. `columns` has each of those fields as an array of its own.
"""

import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..._lattice.pixels import DEFAULT_TARGET, Columns, Step, Variable, columns_of, standard_error
from ..._lattice.samples import MAX_SAMPLES
from ..._lattice.tiles import Box, Tile
from ..._spec.outputs.kinds import FAILURES_OF_STIFF_POINTS
from . import zarr_format
from .shards import Shard

Samples = Annotated[int, Field(ge=1, le=MAX_SAMPLES)]
StoredStep = tuple[Samples, float | None] | tuple[Samples, float, Literal["survival_fraction"]]
_LINE = re.compile(rb'(?P<body>\{"tile":\[(?P<tile>[\d,]{1,60})\],.*),"crc":(?P<crc>\d{1,10})\}')
# A summary that is worked out again may differ from the stored one by rounding.
_SUMMARY_RTOL = 1e-11


class CommitRecord(BaseModel):
    """The checksums and the summary of one tile. The names of the fields are the stored keys."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    chunks: dict[str, tuple[int, int]]  # each variable's size in bytes and CRC-32
    steps: list[StoredStep]  # the sampling steps that make the tile again, in this order
    trajectories: int  # the samples of all pixels together
    failures: dict[str, int]  # the samples that failed, by status
    # The samples that a notice is about, by its kind and its species or output, as in "floor:N".
    bends: dict[str, int] = Field(default_factory=dict)
    # For each number of samples, the largest standard error among the pixels that have so many.
    errors: dict[int, float] = Field(min_length=1)
    # For each mean, its sum over the pixels that have one, and the number of those pixels.
    sums: dict[str, tuple[float, int]]
    # The method that solved any samples that were stiff. It is stored only if there was one.
    stiff_method: Annotated[str, Field(pattern="^rosenbrock$")] | None = None

    @property
    def lacks_stiff_method(self) -> bool:
        """Whether samples have failed as stiff ones do, and no stiff method was tried on them."""
        has_such_failures = any(status in self.failures for status in FAILURES_OF_STIFF_POINTS)
        return has_such_failures and self.stiff_method is None

    @property
    def fewest_samples(self) -> int:
        """The least number of samples that any pixel has."""
        # The keys of `errors` are the numbers of samples that occur among the pixels.
        return min(self.errors)

    def has_had(self, step: Step) -> bool:
        """Return whether `step` or a stricter one was taken, or it would add no samples.

        A step adds samples to the pixels that have fewer than it asks for and, if it has an
        `error`, a greater standard error than that. Where the record cannot tell, the answer is no.
        """
        if step.samples <= self.fewest_samples:  # This is the usual case, and the quickest to tell.
            return True
        for stored in self.steps:
            if _is_as_strict(Step(*stored), step):
                return True
        errors_of_pixels_with_fewer = [
            error for samples, error in self.errors.items() if samples < step.samples
        ]
        # A record holds the standard errors of the default target, survival_time, alone.
        if step.error is None or step.of != DEFAULT_TARGET:
            return not errors_of_pixels_with_fewer
        return max(errors_of_pixels_with_fewer, default=0) <= step.error

    def matches_chunk(self, name: str, chunk: bytes | None) -> bool:
        """Return whether a variable's chunk has the size and the checksum that are recorded."""
        return chunk is not None and self.chunks.get(name) == (len(chunk), zlib.crc32(chunk))

    def chunk_size(self, name: str) -> int:
        """Return the recorded size of a variable's chunk, or 0 if there is none."""
        size, _crc = self.chunks.get(name, (0, 0))
        return size

    def covers(self, other: "CommitRecord") -> bool:
        """Return whether this version of a tile has all of the other version's work.

        It has if it holds at least as many samples, and has had each of the other's steps. The
        other version can then be dropped with no loss. Solving stiff points is work too.
        """
        if self.lacks_stiff_method and other.stiff_method:
            return False
        has_steps = all(self.has_had(Step(*step)) for step in other.steps)
        return self.trajectories >= other.trajectories and has_steps

    def improves_on(self, other: "CommitRecord") -> bool:
        """Return whether this version of a tile has all of the other version's work, and more."""
        return self.covers(other) and not other.covers(self)

    def to_line(self, tile: Tile) -> bytes:
        """Return the record as it is stored, with no newline.

        The line is one JSON object: the tile, then the fields, then the CRC-32 of all before it.
        """
        unused = None if self.stiff_method else {"stiff_method"}
        fields_without_braces = self.model_dump_json(exclude=unused).encode()[1:-1]
        body = _line_prefix(tile) + fields_without_braces
        return b'%s,"crc":%d}' % (body, zlib.crc32(body))


def _is_as_strict(taken: Step, wanted: Step) -> bool:
    """Return whether one sampling step asks for all that another does.

    A step with no `error` applies to every pixel. One with an `error` applies only to the pixels
    whose standard error, for the mean named by `of`, is greater. So a smaller `error` is stricter.
    """
    if taken.samples < wanted.samples:
        return False
    if taken.error is None:
        return True
    # A wanted step with no `error` applies to every pixel, and so counts as an error of 0.
    return taken.of == wanted.of and taken.error <= (wanted.error or 0)


def uniform_samples(steps: Sequence[StoredStep], default: int) -> int:
    """Return the number of samples that every pixel is sure to have after these steps.

    Only a step whose `error` is None applies to every pixel. If there is no such step, the result
    is `default`.
    """
    for_every_pixel = [samples for samples, error, *_ in steps if error is None]
    return max(for_every_pixel, default=default)


class Entry(NamedTuple):
    """A tile as it is stored: its record, and each variable's compressed chunk."""

    record: CommitRecord
    chunks: dict[str, bytes]

    def only(self, names: Sequence[str]) -> "Entry":
        """Return the entry with just the chunks of these variables."""
        return Entry(self.record, {name: self.chunks[name] for name in names})

    def to_bytes(self, tile: Tile) -> bytes:
        """Return the tile's journal: its record on one line, and then the chunks in that order."""
        chunks = (self.chunks[name] for name in self.record.chunks)
        return b"".join([self.record.to_line(tile), b"\n", *chunks])


def _line_prefix(tile: Tile) -> bytes:
    """Return the bytes with which a tile's record begins: {"tile":[level,x,y], in a map."""
    numbers = ",".join(map(str, (tile.level, *tile.place)))
    return b'{"tile":[%s],' % numbers.encode()


def _tile_of_line(line: bytes) -> Tile | None:
    """Return the tile that a line names, or None if the line does not match its checksum."""
    match = _LINE.fullmatch(line)
    if match is None or zlib.crc32(match["body"]) != int(match["crc"]):
        return None
    # The pattern lets a number be empty, as in "1,,2". That is read as 0, so as not to raise.
    numbers = [int(number or 0) for number in match["tile"].split(b",")]
    return Tile(numbers[0], tuple(numbers[1:]))


def parse_record(line: bytes, tile: Tile, format: int) -> CommitRecord | None:
    """Return the record on a line, or None if it is damaged or belongs to another tile.

    In format 1 a record may lack its tile and its checksum.
    """
    must_match_checksum = format > 1 or b'"crc"' in line
    if must_match_checksum and _tile_of_line(line) != tile:
        return None
    return _record_on_line(line)


def _record_on_line(line: bytes) -> CommitRecord | None:
    """Return the record on a line, or None if its fields are wrong. No checksum is checked."""
    try:
        return CommitRecord.model_validate_json(line)
    except ValidationError:
        return None


def parse_records(
    records_file: bytes | None, shard: Shard, format: int, part: Box
) -> dict[Tile, CommitRecord | None]:
    """Return by tile the records in a shard's records file, for the tiles in the box `part`.

    A tile that was never packed is left out, and one whose record is unreadable has None.
    `records_file` is the file's content, or None if it is missing.

    A damaged line does not say whose it is. So if there is one, every tile that has no sound line
    counts as having an unreadable record.
    """
    if records_file is None:
        return {}
    # A shard of one tile has one record, so even a damaged one is known to be that tile's.
    if shard.side == 1:
        tile = shard.box.corner
        return {tile: parse_record(records_file, tile, format)}
    lines = {_tile_of_line(line): line for line in records_file.split(b"\n")}
    wanted = shard.box.overlap(part)
    records: dict[Tile, CommitRecord | None] = {}
    if None in lines:  # There is a damaged line.
        records = dict.fromkeys(wanted.tiles())
    for named, line in lines.items():
        if named and len(named.place) == len(shard.place) and wanted.holds(named):
            records[named] = _record_on_line(line)
    return records


def find_record(
    records_file: bytes | None, shard: Shard, tile: Tile, format: int
) -> tuple[bool, CommitRecord | None]:
    """Return whether a tile has a record among its shard's, and the record if it is readable.

    So (False, None) means that the tile is not in the shard, and (True, None) that its record is
    damaged, or may be. `records_file` is the file's content, or None if it is missing.
    """
    if records_file and shard.side > 1:
        # To search for the tile's own line saves checking all the others.
        line = _find_line(records_file, tile)
        if line is not None and (record := parse_record(line, tile, format)):
            return True, record
    records = parse_records(records_file, shard, format, tile.box)
    return tile in records, records.get(tile)


def _find_line(records_file: bytes, tile: Tile) -> bytes | None:
    """Return the first line that begins as the tile's record does, if there is one."""
    # The added newline lets the first line match too. It also shifts the text by one, so that the
    # match is at the place where the line begins in the file.
    start = (b"\n" + records_file).find(b"\n" + _line_prefix(tile))
    if start < 0:
        return None
    end = records_file.find(b"\n", start)
    if end < 0:
        return records_file[start:]
    return records_file[start:end]


def parse_entry(
    journal: bytes | None, tile: Tile, format: int, names: Collection[str]
) -> Entry | None:
    """Return the tile in a journal, or None unless its record and the named chunks are sound.

    `journal` is the file's content, or None if there is none. It has the record on its first line,
    and then the chunks end to end, in the order and with the sizes that the record gives.
    """
    if not journal:
        return None
    line, _, body = journal.partition(b"\n")
    record = parse_record(line, tile, format)
    if record is None:
        return None
    chunks = {}
    start = 0
    for name, (size, _crc) in record.chunks.items():
        chunks[name] = body[start : start + size]
        start += size
    is_whole = all(record.matches_chunk(name, chunks.get(name)) for name in names)
    return Entry(record, chunks) if is_whole else None


def make_entry(
    pixels: np.ndarray,
    declared: Mapping[str, Variable],
    steps: Sequence[Step],
    failures: Mapping[str, int],
    notice_counts: Mapping[str, int],
    stiff_method: str | None = None,
) -> Entry:
    """Compress each of the `declared` variables of a tile's pixels, and make the tile's record.

    `steps` are all those that the tile has had. `failures` counts its failed samples by status, and
    `notice_counts` the samples that each notice is about. `stiff_method` served any stiff samples.
    """
    columns = columns_of(pixels)
    chunks = {name: zarr_format.encode(columns[name]) for name in declared}
    summary = _summarise(columns, declared)
    record = CommitRecord(
        chunks={name: (len(chunk), zlib.crc32(chunk)) for name, chunk in chunks.items()},
        steps=[step.to_list() for step in steps],
        trajectories=summary.trajectories,
        failures=dict(sorted(failures.items())),
        # "bends" is the stored key of the notices' counts.
        bends=dict(sorted(notice_counts.items())),
        errors=summary.errors,
        sums=summary.sums,
        stiff_method=stiff_method,
    )
    return Entry(record, chunks)


class _Summary(NamedTuple):
    """The fields of a record that follow from the pixels alone."""

    trajectories: int
    errors: dict[int, float]
    sums: dict[str, tuple[float, int]]


def _summarise(columns: Columns, declared: Mapping[str, Variable]) -> _Summary:
    """Return the total of samples, the largest standard errors, and the sums of the means.

    These become the fields of the same names in `CommitRecord`, where they are described. The
    standard errors are those of the mean survival time. `declared` has the store's variables.
    """
    samples = columns["samples"]
    errors = standard_error(columns)
    if (samples == samples[0]).all():
        largest_errors = {int(samples[0]): float(errors.max())}
    else:
        largest_errors = {
            int(count): float(errors[samples == count].max()) for count in np.unique(samples)
        }
    sums = {}
    for name, variable in declared.items():
        if variable.mean_of:  # The variable is the mean of an output over a pixel's samples.
            is_finite = np.isfinite(columns[name])
            finite = columns[name] if is_finite.all() else columns[name][is_finite]
            sums[name] = (float(finite.sum(dtype=float)), len(finite))
    return _Summary(int(samples.sum(dtype=np.int64)), largest_errors, sums)


def matches_pixels(
    record: CommitRecord, pixels: np.ndarray, declared: Mapping[str, Variable]
) -> bool:
    """Return whether a record, which in format 1 may have no checksum, is true of its pixels.

    Its summary must agree with one that is worked out anew. The pixels must also have at least the
    samples that its steps gave to all of them, and no more than any step asked for.
    """
    summary = _summarise(columns_of(pixels), declared)
    most_samples_asked = max((samples for samples, *_ in record.steps), default=0)
    return (
        record.trajectories == summary.trajectories
        and sum(record.failures.values()) == pixels["failures"].sum(dtype=np.int64)
        and uniform_samples(record.steps, default=0) <= record.fewest_samples
        # The keys of `errors` are numbers of samples.
        and max(record.errors) <= most_samples_asked
        and record.errors.keys() == summary.errors.keys()
        and all(_is_close(record.errors[count], error) for count, error in summary.errors.items())
        and record.sums.keys() == summary.sums.keys()
        and all(_is_close(record.sums[name], total) for name, total in summary.sums.items())
    )


def _is_close(recorded: float | tuple[float, int], actual: float | tuple[float, int]) -> bool:
    """Return whether a standard error, or a sum and its count, is as recorded but for rounding."""
    return np.allclose(recorded, actual, rtol=_SUMMARY_RTOL, atol=0)
