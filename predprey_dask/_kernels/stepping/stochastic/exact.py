"""Reactions one by one, by Gillespie's direct method.

Rates that change with time are thinned: moments are drawn at a bound on the total rate over a
window, and each is then kept with the chance that the true rate there gives. That is exact too.
"""

import math

from ...equations.arithmetic import total
from . import rows as own
from .reactions import Reactions
from .resolution import ratios_for_events_and_terms
from .step import Move, Step

_WINDOW = 8  # in waiting times, so that a window seldom ends empty, and its bound is close


def advance(step: Step) -> Move:
    y, t = step.state, step.t
    now, longest, stop = Reactions(step, y, t), step.row(own.LONGEST), step.row(own.STOP)
    window, longest_allowed = step.end_after(longest), None
    if ratios := ratios_for_events_and_terms(step, window):
        window, longest_allowed = step.guarded(window, ratios, math.inf)
    spans = step.spans([each.rate for each in step.model.reactions], window, True)
    bounds = [
        now.if_possible(j, span.high.at_most(1e150).at_least(0)) if span else rate
        for j, (span, rate) in enumerate(zip(spans, now.rates, strict=True))
    ]
    bound = total(bounds).at_least(0)
    if any(spans) or ratios:
        stop = window
        longest = (_WINDOW / bound).at_least((stop - t) * (1 / 16)).at_most(4 * longest)
        if longest_allowed is not None:
            longest = longest.at_most(longest_allowed)
        step.keep(own.LONGEST, longest.at_least(1e-4 * step.shortest))
    moment = t + step.exponential(0) / bound
    end = moment.at_most(stop)
    then = Reactions(step, y, end)
    mark = (moment < stop).choose(step.uniform(1) * bound, math.inf)
    return Move(end, then.after_one(then.rates, mark), held=y, flaw=then.flaw)
