"""Run every check on one structure, and collect the differences."""

import tempfile
import time
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import predprey_dask as pp
from predprey_dask._kernels.equations import programs
from predprey_dask._lattice.samples import sample_points
from predprey_dask._lattice.tiles import TILE, Tile

from . import invariances
from .expectation import (
    STATUSES,
    TOLERANCE,
    Z_LIMIT,
    ExactExpectation,
    StatisticalExpectation,
    is_within,
)
from .invariances import Variant
from .structure import POINTS

WRITTEN_OUT_ONE_IN = 7
ALL_POINTS = list(range(POINTS))
# Few runs at every point pick out suspects. Only many fresh runs, of the worst, can convict.
SCREENING_RUNS, SCREENING_LIMIT = 128, 2.0
CONFIRMING_RUNS = 1500
# An output that moves by more standard errors when the reference halves its step is unsettled.
UNSETTLED_LIMIT = 3
# A store keeps single precision.
STORED_TOLERANCE = 1e-6
# A long run's exponent has an error of about 1 / (t_max - burn_in), as the manual says.
LONG_T_MAX, LONG_BURN_IN, LYAPUNOV_TOLERANCE = 200, 100, 0.05
# The bystander's own exponent is below this, so it can hide only those that are lower still.
LOWEST_LYAPUNOV = -3
PERIOD_TOLERANCE = 1e-3


class Difference(NamedTuple):
    check: str
    point: int
    description: str

    def __str__(self):
        return f"{self.check}, point {self.point}: {self.description}"


class Explanation(NamedTuple):
    """A difference that is no fault of the package. It covers only what fits all that is given."""

    reason: str
    points: tuple | None = None
    output: str | None = None
    status: str | None = None

    def covers(self, point, name, words):
        if self.points is not None and point not in self.points:
            return False
        if self.status is not None:
            # In a model with chance, only some runs may have the status.
            return name == "status" and words.removeprefix("ok and ") == f"{self.status}, not ok"
        # A statistic of an output ends in its name, as "size plus spread of mean_N" does.
        return self.output is None or name.split()[-1] == self.output


@dataclass
class Findings:
    explanation: Explanation | None = None
    differences: list = field(default_factory=list)
    # The points at which the reference could not tell, because they are ill-conditioned.
    set_aside: set = field(default_factory=set)
    # The points at which the reference finds that the model has no solution.
    unsolvable: set = field(default_factory=set)
    # The points at which the explanation covered a difference.
    explained: set = field(default_factory=set)
    seconds: float = 0.0

    def is_explained(self, point, name, words):
        return self.explanation is not None and self.explanation.covers(point, name, words)

    def add(self, check, point, described):
        phrases = []
        for name, words in described.items():
            if self.is_explained(point, name, words):
                self.explained.add(point)
            else:
                phrases.append(f"{name} is {words}")
        if phrases:
            self.differences.append(Difference(check, point, "; ".join(phrases)))

    def is_open(self, point):
        """Tell whether an invariance can still show anything new at a point."""
        if point in self.explained:
            return False
        return all(each[:2] != ("as written", point) for each in self.differences)


def row(found, index):
    return {name: values[index] for name, values in found.items()}


def compare_exactly(variant, expectation, findings):
    # A point with no solution is tried only as written. Failing can be slow, fixed steps pass
    # through sliding, and a run that ends at an extinction may never meet the cause.
    indices = [index for index in ALL_POINTS if index not in findings.unsolvable]
    indices = list(filter(findings.is_open, indices))
    if not indices:
        return
    found = variant.evaluate(indices)
    for position, index in enumerate(indices):
        if expectation.at(index)[0] != "ok":
            findings.unsolvable.add(index)
        described = expectation.disagreements(index, row(found, position), variant.tolerance)
        if not described:
            continue
        if expectation.is_ill_conditioned(index, described, variant.tolerance):
            findings.set_aside.add(index)
        else:
            findings.add(variant.name, index, described)


def compare_statistically(variant, expectation, findings):
    # A run that fails may take very long, so one run of each point goes ahead.
    pilot = variant.evaluate(ALL_POINTS, seeds=[0])
    indices = []
    for index in filter(findings.is_open, ALL_POINTS):
        status = expectation.sample(index, SCREENING_RUNS)[0]
        if status != "ok":
            findings.unsolvable.add(index)
        found_status = STATUSES[pilot["status"][index, 0]]
        if found_status == "ok":
            indices.append(index)
        elif found_status != status:
            findings.add(variant.name, index, {"status": f"{found_status}, not {status}"})
    if not indices:
        return
    found = variant.evaluate(indices, seeds=range(SCREENING_RUNS))
    suspects = {}
    for position, index in enumerate(indices):
        sample = expectation.sample(index, SCREENING_RUNS)
        described = expectation.disagreements(row(found, position), sample, SCREENING_LIMIT)
        for name, (z, words) in described.items():
            # An explained difference must not take the place of the one suspect that is confirmed.
            if not findings.is_explained(index, name, words):
                suspects[index] = max(z, suspects.get(index, 0))
    seeds = range(SCREENING_RUNS, SCREENING_RUNS + CONFIRMING_RUNS)
    if suspects:
        index = max(suspects, key=suspects.get)
        found = row(variant.evaluate([index], seeds), 0)
        confirm(variant.name, index, found, expectation, findings)


def confirm(check, index, found, expectation, findings):
    """Note a difference from a large sample, unless that depends on the reference's own step."""
    sample = expectation.sample(index, CONFIRMING_RUNS, 2)
    described = expectation.disagreements(found, sample, Z_LIMIT)
    if not described:
        return
    finer = expectation.sample(index, CONFIRMING_RUNS, 4)
    if finer[0] == "ok":
        statuses = {"status": np.zeros(1, int)}
        unsettled = expectation.disagreements(finer[1] | statuses, sample, UNSETTLED_LIMIT)
        described = {name: each for name, each in described.items() if name not in unsettled}
        if not described:
            findings.set_aside.add(index)
            return
    findings.add(check, index, {name: words for name, (_, words) in described.items()})


def compare_trajectory(variant, expectation, findings):
    """Compare `simulate` at one point, at round times, of which many are those of events."""
    index = variant.structure.number % POINTS
    run = expectation.at(index)[2]
    if run is None or not findings.is_open(index) or index in findings.set_aside:
        return
    times = [0, 1, 2, 7, 12] if variant.structure.kind == "map" else [0, 0.33, 1, 1.5, 2, 2.71, 3]
    scenario = variant.scenario(index)
    times = [when for when in times if when <= scenario.parameters["t_max"]]
    path = scenario.simulate(times=times)
    nudged = [expectation.nudged(index, TOLERANCE, sign)[2] for sign in (1, -1)]
    for position, when in enumerate(times):
        for column, name in enumerate(run.model.species):
            if when == 0 and run.extinction_times.get(name) == 0:
                continue
            found, expected = float(path[name][position]), run.species_at(when)[column]
            if is_within(found, (expected, expected), TOLERANCE):
                continue
            others = [other.species_at(when)[column] if other else np.nan for other in nudged]
            if all(is_within(other, (expected, expected), TOLERANCE / 2) for other in others):
                described = {f"{name} at t = {when}": f"{found:.8g}, not {expected:.8g}"}
                findings.add("simulate", index, described)
            else:
                findings.set_aside.add(index)
            return


def compare_pixels(variant, expectation, findings):
    """Store a scan over r with one sample a pixel, and compare it with `evaluate`.

    A sample of a model with chance has a seed that `evaluate` does not take. There the scan is so
    narrow that its pixels are runs of one point, which are compared with the reference.
    """
    structure, index = variant.structure, 0
    scenario, low = variant.scenario(index), structure.values["r"][index]
    high = low * (1 + 1e-6) if structure.is_stochastic else low * 1.5
    with tempfile.TemporaryDirectory() as folder:
        atlas = pp.Atlas.create(f"{folder}/scan.zarr", scenario, {"r": (low, high)})
        atlas.compute(TILE, 1, workers=1, progress=False)
        window, spec = atlas.window(), atlas._store.spec
    stored = {name: window[name].values.astype(float) for name in structure.outputs}
    stored["survival_time"] = window["survival_time"].values.astype(float)
    stored["survived"] = window["survival_fraction"].values.astype(float)

    if structure.is_stochastic:
        if not window["failures"].any():
            stored["status"] = np.zeros(TILE, int)
            if expectation.disagreements(stored, expectation.sample(index, SCREENING_RUNS), 4):
                confirm("pixels", index, stored, expectation, findings)
        return
    none, one = np.zeros(TILE, int), np.ones(TILE, int)
    samples = sample_points(spec, Tile(0, (0,)), np.arange(TILE), none, one)
    evaluated = scenario.evaluate(r=samples["r"])
    for name, pixels in stored.items():
        expected = evaluated[name].values
        agrees = np.isclose(pixels, expected, rtol=STORED_TOLERANCE, atol=1e-30, equal_nan=True)
        if not agrees.all():
            pixel = np.argmin(agrees)
            described = f"{pixels[pixel]:.8g}, not {expected[pixel]:.8g}"
            findings.add("pixels", index, {f"{name} at r = {samples['r'][pixel]}": described})
            return


def compare_dynamics(variant, expectation, findings):
    """Compare period, regime and lyapunov with those in another order, or with a bystander."""
    long_run = {"t_max": [LONG_T_MAX] * POINTS, "burn_in": [LONG_BURN_IN] * POINTS}
    structure = replace(
        variant.structure,
        outputs=["period", "regime", "lyapunov"],
        values=variant.structure.values | long_run,
    )
    change = invariances.other_order if structure.number % 2 else invariances.bystander
    other = change(structure)
    expected = Variant("as written", structure).evaluate(ALL_POINTS)
    found = other.evaluate(ALL_POINTS)
    for result in (expected, found):
        result["lyapunov"] = np.maximum(result["lyapunov"], LOWEST_LYAPUNOV)
    tolerances = {"status": 0, "regime": 0, "lyapunov": LYAPUNOV_TOLERANCE}
    for index in ALL_POINTS:
        if expected["lyapunov"][index] > LYAPUNOV_TOLERANCE:
            findings.set_aside.add(index)
            continue
        tolerances["period"] = PERIOD_TOLERANCE * np.nan_to_num(expected["period"][index])
        described = {}
        for name, tolerance in tolerances.items():
            pair = found[name][index], expected[name][index]
            if not np.isclose(*pair, rtol=0, atol=tolerance, equal_nan=True):
                described[name] = "{:.6g}, not {:.6g}".format(*pair)
        if described:
            findings.add(f"dynamics with {other.name}", index, described)


def form_of_kernel(structure):
    """Have most structures run as loops, as large models do, since that compiles sooner."""
    if structure.number % WRITTEN_OUT_ONE_IN == 0:
        return nullcontext()
    return patch.multiple(programs, _MOST_WRITTEN=0, _MOST_WRITTEN_IF_INDEXED=0)


def check(structure, explanation=None):
    """Return the findings. A refusal by the package counts as a difference."""
    findings, started = Findings(explanation), time.process_time()
    variants = invariances.variants(structure)
    if structure.is_stochastic:
        expectation = StatisticalExpectation(structure)
        steps = [(compare_statistically, variant) for variant in variants]
    else:
        expectation = ExactExpectation(structure)
        steps = [(compare_exactly, variant) for variant in variants]
        steps.append((compare_trajectory, variants[0]))
    steps.append((compare_pixels, variants[0]))
    if structure.invariance == "dynamics":
        steps.append((compare_dynamics, variants[0]))

    with warnings.catch_warnings(), form_of_kernel(structure):
        warnings.simplefilter("ignore", pp.Notice)
        for compare, variant in steps:
            try:
                compare(variant, expectation, findings)
            except pp.PredPreyError as error:
                findings.add(variant.name, 0, {compare.__name__: f"refused: {error}"})
                if variant is variants[0]:
                    break
            # Only the worst point is confirmed, so further checks would repeat its fault.
            if structure.is_stochastic and findings.differences:
                break
    findings.seconds = time.process_time() - started
    return findings
