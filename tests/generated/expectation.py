"""What the reference expects at each point of a structure, and whether a result agrees."""

import math
import random
from functools import cache

import numpy as np
from scipy.stats import rankdata

from .reference.equations import Equations
from .reference.maps import Map
from .reference.model import Model
from .reference.outputs import Failure
from .reference.random_maps import RandomMap
from .reference.stochastic import Stochastic

STATUSES = (
    *("ok", "step_limit", "blow_up", "no_cycle", "invalid"),
    *("sliding", "endless_events", "negative_rate", "reaction_limit", "bad_draw"),
)

# A thousand times the package's default rtol, since local errors add up and are amplified.
TOLERANCE = 1e-4
# An output near 0 is judged against this, as the generated states are of about 1.
SMALLEST_SCALE = 0.02
# A point is ill-conditioned if a nudge of this share of the tolerance moves an output by half of
# the tolerance, so that errors are amplified fifty times or more.
NUDGE = 0.01

# Normal deviates pass this once in 2 million. A difference must then pass it again in fresh runs.
Z_LIMIT = 5.0
# The reference's longest step: about a hundredth of the time in which the fastest rate acts.
REFERENCE_STEPS = {"equations": 0.02, "diffusion": 0.02, "exact": 0.05, "tau-leap": 0.05, "map": 1}
# What either solver's step may add to the sampling error, as shares of the mean and of the
# standard deviation. A leap, and a condition on a diffusing state, are approximate by design.
# A map has no error but rounding.
MAP_BIAS = (1e-6, 0)
EXACT_BIAS = (0.005, 0.02)
DIFFUSION_BIAS = (0.01, 0.05)
APPROXIMATE_BIAS = (0.03, 0.15)


def subject_of(output):
    """Return the species or term that an output is about, or None."""
    if output in ("survival_time", "survived", "richness"):
        return None
    return output.removeprefix("survival_time").split("_", 1)[1]


def reference_solver(structure, solver):
    model = Model(
        structure.model,
        structure.climate,
        structure.drivers,
        structure.landmarks,
        draws_at_mean=not structure.has_draws,
    )
    return solver(model, [name for name in map(subject_of, structure.outputs) if name])


def is_within(value, allowed, tolerance):
    low, high = allowed
    if math.isnan(low) or math.isnan(value):
        return math.isnan(low) and math.isnan(value)
    slack = tolerance * max(abs(low), abs(high), SMALLEST_SCALE)
    return low - slack <= value <= high + slack


def standard_ranks(sample):
    """Return the ranks of a sample, scaled to a mean of 0 and, with no ties, a variance of 1."""
    ranks = rankdata(sample)
    return (ranks - ranks.mean()) * math.sqrt(12) / len(ranks)


class ExactExpectation:
    """The reference's outputs for a model without chance."""

    def __init__(self, structure):
        self.structure = structure
        self.solver = reference_solver(structure, Map if structure.kind == "map" else Equations)
        self.at = cache(lambda index: self.solve(structure.point(index)))
        self.nudged = cache(self.solve_nudged)

    def solve(self, point, rtol=1e-10):
        """Return the status, the allowed range of each output, and the run."""
        try:
            run = self.solver.solve(point, rtol)
        except Failure as failure:
            return failure.args[0], {}, None
        return "ok", run.outputs(), run

    def solve_nudged(self, index, tolerance, sign):
        point, directions = self.structure.point(index), random.Random(index)
        for name in self.structure.continuous:
            point[name] *= 1 + sign * directions.choice([-1, 1]) * NUDGE * tolerance
        return self.solve(point, rtol=1e-8)

    def is_ill_conditioned(self, index, names, tolerance):
        """Tell, from the reference alone, whether every named output is beyond comparison."""
        status, allowed, run = self.at(index)
        if run and self.structure.kind != "map" and run.depends_on_first_instant():
            return True
        unstable = set()
        for sign in (1, -1):
            other_status, other, _ = self.nudged(index, tolerance, sign)
            if other_status != status:
                return True
            for name in set(names) & set(allowed):
                if not all(is_within(end, allowed[name], tolerance / 2) for end in other[name]):
                    unstable.add(name)
        return unstable == set(names)

    def disagreements(self, index, found, tolerance):
        """Return a description for each output of `found` that the reference does not allow."""
        status, allowed, _ = self.at(index)
        found_status = STATUSES[int(found["status"])]
        if found_status != status:
            return {"status": f"{found_status}, not {status}"}
        described = {}
        for name in sorted(set(found) & set(allowed)):
            if not is_within(float(found[name]), allowed[name], tolerance):
                expected = " to ".join(dict.fromkeys(f"{end:.8g}" for end in allowed[name]))
                described[name] = f"{found[name]:.8g}, not {expected}"
        return described


class StatisticalExpectation:
    """The reference's samples for a model with chance."""

    def __init__(self, structure):
        self.structure = structure
        self.solver = reference_solver(
            structure, RandomMap if structure.kind == "map" else Stochastic
        )
        self.sample = cache(self.draw)
        self.bias = {"map": MAP_BIAS, "exact": EXACT_BIAS}.get(structure.kind, DIFFUSION_BIAS)
        # In random differential equations, the reference looks at a condition after each step.
        fires_late = structure.kind == "equations" and "event on the state" in structure.features
        if structure.kind == "tau-leap" or "dt" in structure.options or fires_late:
            self.bias = APPROXIMATE_BIAS

    def draw(self, index, runs, refinement=1):
        """Return the status, and each output as an array over runs."""
        structure = self.structure
        step = structure.options.get("dt", REFERENCE_STEPS[structure.kind] / refinement)
        generator = np.random.default_rng([structure.number, index, runs, refinement])
        try:
            return "ok", self.solver.sample(structure.point(index), runs, step, generator)
        except Failure as failure:
            return failure.args[0], {}

    def excess(self, found, expected):
        """Return by how many standard errors two means differ, beyond the bias that is allowed."""
        found, expected = found[np.isfinite(found)], expected[np.isfinite(expected)]
        if min(len(found), len(expected)) < 30:
            return 0.0
        deviation = np.concatenate([found, expected]).std()
        allowed = (
            self.bias[0] * max(abs(expected.mean()), SMALLEST_SCALE) + self.bias[1] * deviation
        )
        difference = found.mean() - expected.mean()
        if abs(difference) <= allowed:
            return 0.0
        error = deviation * math.sqrt(1 / len(found) + 1 / len(expected))
        return (abs(difference) - allowed) / error

    def statistics(self, found, expected):
        """Return pairs of arrays over runs whose means must agree, by a label for each."""
        statistics = {}
        for name in set(found) & set(expected):
            statistics[name] = pair = found[name], expected[name]
            if name.startswith(("final", "mean")):
                center = np.concatenate(pair).mean()
                # The size of the mean is added so that the same share of it is allowed as bias.
                spreads = [np.abs(each - center) + abs(center) for each in pair]
                statistics[f"size plus spread of {name}"] = spreads
            if name.startswith("growth"):
                statistics[f"share of NaN in {name}"] = [1.0 * np.isnan(each) for each in pair]
        names = self.structure.correlated_outputs
        if names and set(names) <= set(found):
            statistics[f"rank correlation of {' and '.join(names)}"] = [
                standard_ranks(each[names[0]]) * standard_ranks(each[names[1]])
                for each in (found, expected)
            ]
        return statistics

    def disagreements(self, found, sample, limit):
        """Compare the statistics of all outputs. The worst comes first, with its z."""
        status, expected = sample
        statuses = {STATUSES[code] for code in np.unique(found["status"])}
        if statuses != {"ok"} or status != "ok":
            if status in statuses - {"ok"}:
                return {}
            return {"status": (math.inf, f"{' and '.join(sorted(statuses))}, not {status}")}
        described = {}
        for label, (ours, theirs) in self.statistics(found, expected).items():
            if (z := self.excess(ours, theirs)) > limit:
                means = f"{np.nanmean(ours):.5g}, not {np.nanmean(theirs):.5g}"
                described[label] = z, f"{means} (z = {z:.0f})"
        return dict(sorted(described.items(), key=lambda item: -item[1][0]))
