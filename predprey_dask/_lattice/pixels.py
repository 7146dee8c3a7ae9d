"""What a pixel holds, and how new samples are folded into it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._spec.outputs.kinds import Regime
from .._spec.spec import Spec
from .tiles import TILE

TARGETS = "survival_time", "survival_fraction"


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    unit: str = ""
    dtype: str = "<f4"
    mean_of: str | None = None  # the outcome that it averages
    counter: str | None = None  # who counts its samples, if not all that were solved have one
    share_at: float | str | None = (
        None  # it averages whether the outcome is this, or this parameter
    )
    first_of: str | None = None  # the outcome whose first sample it keeps, as a mean would blur it

    @property
    def is_count(self) -> bool:
        return self.dtype == "<u4"

    @property
    def fill(self) -> float:
        return 0 if self.is_count else np.nan

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.description, "units": self.unit or "1"}


class Step(NamedTuple):
    """Bring pixels up to `samples`: all of them, or those with a standard error over `error`."""

    samples: int
    error: float | None = None
    of: str = TARGETS[0]  # the mean whose error it is

    def to_list(self) -> tuple[Any, ...]:
        return self[:2] if self.of == TARGETS[0] else self[:]


def variables(spec: Spec) -> dict[str, Variable]:
    time = spec.problem.model.time_unit
    found = [
        Variable("survival_time", "Mean survival time", time, mean_of="survival_time"),
        Variable("survival_time_std", "Standard deviation of survival time", time),
        Variable("survival_fraction", "Share of samples that survived", mean_of="survived"),
        Variable("samples", "Samples, failures included", dtype="<u4"),
        Variable("failures", "Samples that could not be solved", dtype="<u4"),
    ]
    if spec.problem.is_random(spec.axis_names):
        found.append(Variable("survival_fraction_stderr", "Standard error of survival"))
    for output in spec.problem.outputs[2:]:
        name = output.name
        if output.kind == "regime":
            for each in Regime:
                about = f"Share of samples that are {each.words}"
                found.append(Variable(each.variable, about, mean_of=name, share_at=float(each)))
            continue
        if output.is_peak:
            found.append(Variable(name, output.description, output.unit, first_of=name))
            continue
        counter = f"{name}_samples" if output.traits.may_be_undefined else None
        found.append(Variable(name, output.description, output.unit, mean_of=name, counter=counter))
        if counter:
            found.append(Variable(counter, f"Samples in which {name} is defined", dtype="<u4"))
        if output.kind == "survival_time":
            species = name.removeprefix("survival_time_")
            about = f"Share of samples in which {species} survived"
            found.append(
                Variable(f"survival_fraction_{species}", about, mean_of=name, share_at="t_max")
            )
    return {variable.name: variable for variable in found}


def pixel_type(spec: Spec) -> np.dtype:
    return np.dtype([(name, variable.dtype) for name, variable in variables(spec).items()])


def empty_pixels(spec: Spec, count: int) -> np.ndarray:
    blank = tuple(variable.fill for variable in variables(spec).values())
    return np.full(count, np.array(blank, pixel_type(spec)))


def standard_error(pixels: np.ndarray, of: str = TARGETS[0]) -> np.ndarray:
    """Of a mean in each pixel of a tile. Infinite under two samples.

    A few samples can all miss a thin band that the pixels nearby have hit. So a pixel's variance
    is taken to be at least the mean of those around it, within the tile.
    """
    own = np.nan_to_num(pixels["survival_time_std"]).astype(float) ** 2
    if of != TARGETS[0]:
        share = np.nan_to_num(pixels[of]).astype(float)
        own = share * (1 - share)
    nearby = own.reshape((TILE, TILE) if len(own) > TILE else TILE)
    for _ in range(nearby.ndim):
        padded = np.concatenate([nearby[:1], nearby, nearby[-1:]])
        nearby = ((padded[:-2] + padded[1:-1] + padded[2:]) / 3).T
    solved = pixels["samples"].astype(float) - pixels["failures"]
    error = np.sqrt(np.maximum(own, nearby.ravel()) / np.maximum(solved - 1, 1))
    return np.where(pixels["samples"] < 2, np.inf, error)


def wanted_samples(pixels: np.ndarray, step: Step) -> np.ndarray:
    have = pixels["samples"]
    want = np.maximum(have, np.uint32(step.samples))
    if step.error is None:
        return want
    return np.where(standard_error(pixels, step.of) > step.error, want, have)


def folded(
    spec: Spec, pixels: np.ndarray, points: np.ndarray, outcomes: Mapping[str, np.ndarray]
) -> np.ndarray:
    """`pixels`, one for each distinct pixel of `points`, with the points' outcomes added.

    Samples join in fixed rounds (number 0, 1, 2 to 3, 4 to 7, ...) and each round is rounded to
    the stored precision. So a pixel has the same bits whether its samples came at once or not.
    """
    pixels = pixels.copy()
    if not len(points):
        return pixels
    declared = variables(spec)
    t_max = points["t_max"] if "t_max" in spec.axis_names else spec.problem.values["t_max"]
    failed = np.isnan(outcomes["survived"])
    values = {}
    for name, variable in declared.items():
        if source := variable.mean_of:
            values[name] = outcomes[source]
            if (level := variable.share_at) is not None:
                is_there = values[name] == (t_max if level == "t_max" else level)
                values[name] = np.where(failed, np.nan, is_there)

    rounds = np.frexp(points["_sample"])[1]
    rounds -= rounds.min()
    shape = (rounds.max() + 1, len(pixels))
    row = np.cumsum(np.diff(points["_pixel"], prepend=points["_pixel"][:1]) != 0)
    firsts = np.flatnonzero(points["_sample"] == 0)
    for name, variable in declared.items():
        if variable.first_of:
            with np.errstate(over="ignore"):  # a notice tells of a value too large to store
                pixels[name][row[firsts]] = outcomes[variable.first_of][firsts]
    cell = rounds * shape[1] + row

    def total(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)

    tried, lost = total(None), total(failed)
    with np.errstate(all="ignore"):
        for name, value in values.items():
            counter, known = declared[name].counter, np.isfinite(value)
            counts = total(known) if counter else tried - lost
            means = total(np.where(known, value, 0)) / counts
            have = pixels[counter] if counter else pixels["samples"] - pixels["failures"]
            squares = None
            if name == "survival_time":
                squares = total(np.where(known, value - means.ravel()[cell], 0) ** 2)
            have = _fold_mean(pixels, name, have.astype(float), counts, means, squares)
            if counter:
                pixels[counter] = have
        pixels["samples"] = pixels["samples"] + tried.sum(axis=0)
        pixels["failures"] = pixels["failures"] + lost.sum(axis=0)
        if "survival_fraction_stderr" in declared:
            share = pixels["survival_fraction"].astype(float)
            solved = pixels["samples"].astype(float) - pixels["failures"]
            error = np.sqrt(share * (1 - share) / (solved - 1))
            pixels["survival_fraction_stderr"] = np.where(solved > 1, error, np.nan)
    return pixels


def _fold_mean(
    pixels: np.ndarray,
    name: str,
    have: np.ndarray,
    counts: np.ndarray,
    means: np.ndarray,
    squares: np.ndarray | None,
) -> np.ndarray:
    """Chan's update of a mean, and of its spread if `squares` are given. Gives the new counts."""
    for index, (new, mean) in enumerate(zip(counts, means, strict=True)):
        before = np.where(have > 0, pixels[name], mean).astype(float)
        shift, both = mean - before, have + new
        if squares is not None:
            spread = np.where(have > 0, pixels[f"{name}_std"], 0).astype(float)
            pooled = spread**2 * have + squares[index] + shift**2 * have * new / both
            np.copyto(pixels[f"{name}_std"], np.sqrt(pooled / both), where=new > 0)
        # A mean that was too large to store stays infinite.
        np.copyto(pixels[name], before + shift * new / both, where=(new > 0) & ~np.isinf(before))
        have = both
    return have
