"""Tell how one run ended: who died, when and at which threshold, and what its outputs are."""

import json
import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from .._spec.extinction_words import losses_phrase, losses_sentence
from .._spec.model.bad_draws import bad_draw_lines
from .._spec.outputs.kinds import ADVICE, Output, Regime
from .._spec.problem import Problem
from .._spec.wording import amount_text, output_unit, output_words, parameter_words

_DIGITS_IN_CAPTION, _DIGITS_IN_TERMINAL = 4, 6
_MOST_OUTPUTS_PRINTED, _OUTPUTS_PRINTED_IF_MANY = 512, 8


def loss_outputs(problem: Problem) -> tuple[Output, ...]:
    """Return the outputs from which `losses_of_run` tells who fell to a threshold.

    Their names have a space, so that none is also one of the problem's own.
    """
    outputs = []
    for index, series in enumerate(problem.model.series):
        if series.threshold is not None:
            for kind in ("survival_time", "final"):
                outputs.append(Output(f"{kind} {series.name}", kind, index, "", ""))
    return tuple(outputs)


def losses_of_run(problem: Problem, outputs: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Return the time at which each species or term fell to its threshold, of those that did."""
    values = problem.values
    for name, drawn in problem.uncertain.draws(values["seed"]).items():
        values[name] = float(drawn)
    losses = {}
    for series in problem.model.series:
        if series.threshold is None:
            continue
        is_named = isinstance(series.threshold, str)
        threshold = values[str(series.threshold)] if is_named else series.threshold
        time = float(outputs[f"survival_time {series.name}"][0])
        # A survivor's time is t_max too, so a loss just at t_max is told by the final value.
        if time < values["t_max"] or outputs[f"final {series.name}"][0] <= threshold:
            losses[series.name] = time
    return losses


def losses_in(path: xr.Dataset) -> dict[str, float]:
    """Return the time at which each species or term of a trajectory fell to its threshold."""
    return dict(json.loads(path.attrs.get("losses", "{}")))


def first_to_die(problem: Problem, path: xr.Dataset) -> list[str]:
    """Return the names of the species or terms whose loss was a run's extinction, if it had one."""
    counted = {each.name for each in problem.model.series if each.counts}
    times = {name: time for name, time in losses_in(path).items() if name in counted}
    earliest = min(times.values(), default=math.inf)
    return [name for name, time in times.items() if time == earliest]


def _draws_in(problem: Problem, path: xr.Dataset) -> dict[str, float]:
    return {name: float(path[name]) for name in problem.uncertain.names}


def who_died(problem: Problem, path: xr.Dataset) -> str:
    """Return a phrase such as "weasels fell to the threshold of 0.01 per ha", or "" if none did."""
    return losses_phrase(problem, first_to_die(problem, path), _draws_in(problem, path))


def fate_sentences(problem: Problem, path: xr.Dataset, digits: int = _DIGITS_IN_CAPTION) -> str:
    """Return a run's fate with who died first, and then any other losses."""
    status = path.attrs["status"]
    if status != "ok":
        causes = bad_draw_lines(problem.model, [status])
        return " ".join([f"Failed with {status}: {ADVICE[status]}.", *causes])
    time = "t = " + amount_text(float(path["survival_time"]), problem.model.time_unit, digits)
    if not problem.model.can_go_extinct:
        fate = f"Ran to {time}."
    elif path["survived"]:
        fate = f"Survives to {time}."
    else:
        fate = f"Extinction at {time}: {who_died(problem, path)}."
    first = set(first_to_die(problem, path))
    others = {name: time for name, time in losses_in(path).items() if name not in first}
    if others:
        fate += " " + losses_sentence(problem, others, _draws_in(problem, path), digits)
    return fate


def _outputs_to_tell(problem: Problem, path: xr.Dataset) -> list[Output]:
    """Return the outputs besides the fate, without peaks or the period of what is no cycle."""
    # The first two outputs are those for survival, which the fate has already given.
    outputs = [each for each in problem.outputs[2:] if not each.is_peak]
    return [each for each in outputs if each.kind != "regime_period" or path[each.name].notnull()]


def outcome_line(problem: Problem, path: xr.Dataset, most: float = np.inf) -> str:
    """Return a caption with the run's fate, and its outputs unless there are more than `most`."""
    fate, outputs = fate_sentences(problem, path), _outputs_to_tell(problem, path)
    if path.attrs["status"] != "ok" or len(outputs) + len(problem.uncertain.names) > most:
        return fate
    sentences = [fate]
    for output in outputs:
        value = float(path[output.name])
        if output.kind == "regime":
            text = Regime(int(value)).words
        else:
            text = amount_text(value, output_unit(problem, output))
        sentences.append(f"{output_words(problem, output)}: {text}.")
    for name, value in _draws_in(problem, path).items():
        text = amount_text(value, problem.parameters[name].unit)
        sentences.append(f"{parameter_words(problem, name)}: {text}.")
    return " ".join(sentences)


def printed_outcome(problem: Problem, path: xr.Dataset) -> str:
    """Return a line with the run's fate, and its outputs by the names that a spec gives them."""
    fate = fate_sentences(problem, path, _DIGITS_IN_TERMINAL)
    if path.attrs["status"] != "ok":
        return fate
    names = [each.name for each in _outputs_to_tell(problem, path)]
    names += problem.uncertain.names
    if len(names) > _MOST_OUTPUTS_PRINTED:
        fate += f" Of {len(names):,} outputs, which predprey points can write, the first are"
        names = names[:_OUTPUTS_PRINTED_IF_MANY]
    values = {}
    for name in names:
        value = float(path[name])
        values[name] = "undefined" if math.isnan(value) else f"{value:.{_DIGITS_IN_TERMINAL}g}"
    if any(each.kind == "regime" for each in problem.outputs):
        values["regime"] = Regime(int(path["regime"])).words
    more = ", ".join(f"{name} = {value}" for name, value in values.items())
    return f"{fate} {more}".rstrip()
