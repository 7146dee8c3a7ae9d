"""The deterministic climates, as piecewise linear functions of time."""

import bisect
import itertools
import math

from . import records

DEFAULTS = {
    "level": 0,
    "slope": 0,
    "T": 6,
    "T1": 6,
    "T2": 6,
    "first": 1,
    "growth1": 1,
    "growth2": 1,
    "Ts": 0.5,
    "contrast": 1,
    "ramp": 0.1,
    "year": 1,
}


def alternating_spells(good, bad, first, growth1=1, growth2=1):
    if good == 0 or bad == 0:
        yield math.inf, (good > 0) - (bad > 0)
    while True:
        pair = [(good, 1), (bad, -1)]
        yield from pair if first > 0 else reversed(pair)
        good, bad = good * growth1, bad * growth2


def series_spells(options):
    if "resolution" in options:
        values, length = records.transformed_values(options), records.interval(options)
        skipped = records.skipped_values(options)
    else:
        values, length = options["values"], options["year"]
        skipped = int(options.get("start", options["first_year"]) - options["first_year"])
    for position in itertools.count(skipped):
        if position < len(values) or options.get("end") == "repeat":
            yield length, values[position % len(values)]
        else:
            yield math.inf, 0 if options.get("end") == "neutral" else values[-1]


def spells(options):
    """Return an iterator over the length and the level of each spell, to beyond any time."""
    match options["kind"]:
        case "constant":
            return iter([(math.inf, options["level"])])
        case "bump":
            return iter([(options["T"], -1), (math.inf, 0)])
        case "symmetric":
            return alternating_spells(options["T"], options["T"], options["first"])
        case "alternating" | "drifting":
            names = "T1", "T2", "first", "growth1", "growth2"
            return alternating_spells(*(options[name] for name in names))
        case "seasons":
            share, contrast, year = options["Ts"], options["contrast"], options["year"]
            summer = share * year, share + contrast * (1 - share)
            winter = (1 - share) * year, share - contrast * share
            return itertools.cycle([summer, winter])
        case "series":
            return series_spells(options)
    raise ValueError(f"The reference has no climate of the kind {options['kind']}.")


class Climate:
    """Each piece is a line that holds from its start to the start of the next."""

    def __init__(self, options, until):
        if "resolution" in options:
            options = {"ramp": 0} | options
        options = DEFAULTS | options
        self.starts, self.lines = [], []
        if options["kind"] == "trend":
            self.add(0, options["level"], options["slope"])
            return
        ramp = 0 if options["kind"] == "seasons" else options["ramp"]
        remaining = (spell for spell in spells(options) if spell[0] > 0)
        length, level = next(remaining)
        self.add(0, level, 0)
        switch = length
        while switch - ramp <= until:
            next_length, next_level = next(remaining)
            width = min(ramp, length, next_length)
            if width > 0:
                self.add(switch - width / 2, level, (next_level - level) / width)
            self.add(switch + width / 2, next_level, 0)
            length, level = next_length, next_level
            switch += length

    def add(self, start, value, slope):
        self.starts.append(start)
        self.lines.append((value, slope))

    def at(self, time, overrun=0.0):
        """Return the value at a time. Each piece holds for `overrun` beyond its end."""
        piece = max(bisect.bisect_right(self.starts, time - overrun) - 1, 0)
        value, slope = self.lines[piece]
        return value + slope * (max(time, 0) - self.starts[piece])
