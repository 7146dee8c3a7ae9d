"""Factors that make a rate vary. None is below 0, and each has a mean of about 1 or less."""

from . import draws
from .reference.records import DAYS_IN_A_YEAR
from .structure import DENSITY, NUMBER, RATE, TIME

CLIMATES = (
    "constant",
    "alternating",
    "symmetric",
    "bump",
    "drifting",
    "trend",
    "seasons",
    "series",
)


def add_record(draft, prefix):
    """Return the options of a daily or monthly record, in a unit that gives a run few values."""
    resolution = draft.pick("day", "month")
    draft.note(f"record of {resolution}s")
    draft.model["time_unit"] = "generation"
    options = {"kind": "series", "resolution": resolution}
    length = draft.pick(1, 2) if draft.is_map else draft.pick(0.25, 0.3, 0.5)
    if resolution == "day":
        options["calendar"] = draft.pick("standard", "standard", "noleap", "360_day")
        in_a_year = DAYS_IN_A_YEAR[options["calendar"]]
        options["first_date"] = draft.pick("2000-01-01", "2000-02-25", "2000-03-01")
    else:
        in_a_year = 12
        options["first_date"] = draft.pick("2000", "2000-11")
    options["year"] = length * in_a_year
    options["end"] = draft.pick("repeat", "hold", "neutral")
    count = 7
    if draft.chance(0.5):
        # A run that starts in the second year soon meets the end.
        count += int(in_a_year)
        draft.vary(prefix + "start", NUMBER, (2000, 2001))
    options["values"] = [round(draft.random.uniform(-1, 1.3), 3) for _ in range(count)]
    options["transform"] = draft.pick("none", "departure", "anomaly" if count > 7 else "none")
    draft.vary(prefix + "ramp", TIME, (0, 0, 0.1, 2))
    return options


def add_climate(draft, prefix=""):
    """Choose a kind of climate, vary its parameters, and return its options."""
    if draft.extension(0.6):
        return add_record(draft, prefix)
    kind = draft.pick(*CLIMATES)
    draft.note(f"{kind} climate")
    options = {"kind": kind}
    if draft.is_extended and kind in ("seasons", "series"):
        # A driver would otherwise take the year of a record.
        options["year"] = 1
    spells = (1, 2, 3, 5) if draft.is_map else (0.05, 0.3, 0.5, 0.6, 1, 1, 1.5)
    if kind in ("constant", "trend"):
        draft.vary(prefix + "level", NUMBER, (-1, -0.5, 0, 0.3, 1))
    if kind == "trend":
        slopes = (-0.0625, 0, 0.03125) if draft.is_map else (-0.5, -0.2, 0, 0.25, 0.33)
        draft.vary(prefix + "slope", RATE, slopes)
    if kind in ("alternating", "drifting"):
        draft.vary(prefix + "T1", TIME, spells if kind == "drifting" else (0, *spells))
        draft.vary(prefix + "T2", TIME, spells[1:])
    if kind in ("symmetric", "bump"):
        draft.vary(prefix + "T", TIME, spells[1:])
    if kind in ("alternating", "symmetric", "drifting"):
        draft.vary(prefix + "first", NUMBER, (1, -1))
    if kind == "drifting":
        draft.vary(prefix + "growth1", NUMBER, (1, 2) if draft.is_map else (0.9, 1, 1.3))
        draft.vary(prefix + "growth2", NUMBER, (1, 2) if draft.is_map else (1, 1.1, 1.5))
    if kind == "seasons":
        shares = (0.25, 0.75) if draft.is_map else (0.01, 0.1, 0.3, 0.5, 0.9)
        draft.vary(prefix + "Ts", NUMBER, shares)
        draft.vary(prefix + "contrast", NUMBER, (1, 1, 0.6))
    if kind == "series":
        options["values"] = [draft.pick(-1, -0.4, 0, 0.5, 1, 1.3) for _ in range(4)]
        options |= {"first_year": 2000, "end": draft.pick("repeat", "hold", "neutral")}
        draft.vary(prefix + "start", NUMBER, (2000, 2001, 2002))
    if kind not in ("constant", "trend", "seasons"):
        draft.vary(prefix + "ramp", TIME, (0, 0, 0.1, 0.4))
    return options


def weather(draft):
    """Return the climate or a driver, now or earlier."""
    if draft.chance(0.3):
        name = "snow"
        if not draft.has("driver"):
            draft.note("driver")
            draft.structure.drivers[name] = add_climate(draft, "snow_")
            draft.table("drivers")[name] = "constant"
    else:
        name = "climate"
        if not draft.has("climate"):
            draft.note("climate")
            draft.structure.climate = add_climate(draft)
    if draft.chance(0.3):
        draft.note("delayed climate")
        return f"delay({name}, {draft.time('lag', 0)})"
    return name


def smooth_in_climate(draft):
    return draft.pick("exp(0.5 * {})", "(1 + 0.9 * tanh({}))").format(weather(draft))


def switch_in_climate(draft):
    draft.note("switch in climate")
    forms = "({} > 0)", "ifelse({} < 0.45, 0.2, 1.5)", "max(0, {})", "abs({})", "(1 + sign({}))"
    return draft.pick(*forms).format(weather(draft))


def in_season(draft, shares):
    """Return a condition that holds for a share of each period, and that share."""
    period, share = draft.period(), draft.one_of("open", NUMBER, shares)
    forms = [f"mod(t, {period}) < {share} * {period}", f"mod(t / {period}, 1) >= 1 - {share}"]
    if draft.is_map:
        return forms[0], share
    forms.append(f"mod(t - {draft.time('opening')}, {period}) < {share} * {period}")
    forms.append(f"t / {period} - floor(t / {period}) < {share}")
    forms.append(f"sin(2 * pi * t / {period}) > cos(pi * {share})")
    return draft.pick(*forms), share


def season(draft):
    draft.note("season")
    return f"({in_season(draft, (0.25, 0.5, 0.75) if draft.is_map else (0.3, 0.5, 0.6))[0]})"


def short_season(draft):
    draft.note("short season")
    condition, share = in_season(draft, (0.002, 0.01, 0.05))
    return f"ifelse({condition}, 0.7 / {share}, 0)"


def window(draft):
    draft.note("window")
    start = draft.time("onset")
    length = draft.one_of("length", TIME, (1, 2, 4) if draft.is_map else (0.004, 0.03, 0.3, 1))
    forms = (
        f"t >= {start} and t < {start} + {length}",
        f"not (t < {start} or t >= {start} + {length})",
        f"abs(t - {start}) < {length} / 2",
    )
    return f"({draft.pick(*forms)}) * {draft.period('dose')} / {length}"


def steps_in_time(draft):
    draft.note("steps in time")
    forms = "mod(floor(t / {}), 2)", "2 / (1 + ceil(t / {}))", "2 * mod(t / {}, 1)"
    return draft.pick(*forms, "min(t / {}, 1)").format(draft.period())


def wave(draft):
    draft.note("wave")
    forms = "(1 + 0.8 * sin({}))", "2 * max(0, sin({}))", "abs(cos({}))"
    period = draft.between("cycle", TIME, 3, 9) if draft.is_map else draft.period()
    return draft.pick(*forms).format(f"2 * pi * t / {period}")


def smooth_pulse(draft):
    draft.note("smooth pulse")
    period = draft.period()
    if draft.chance(0.5):
        peak, width = draft.time("peak"), draft.one_of("width", TIME, (0.002, 0.02, 0.1))
        draft.structure.landmarks.append(f"t > {peak}")
        return f"0.5 * {period} / {width} * exp(-((t - {peak}) / {width})^2)"
    sharpness = draft.one_of("sharpness", NUMBER, (10, 100, 3000))
    draft.structure.landmarks.append(f"floor(t / {period} - 0.5)")
    return f"sqrt({sharpness}) * exp(-{sharpness} * cos(pi * t / {period})^2)"


def smooth_in_state(draft):
    draft.note("functions of the state")
    forms = (
        "sqrt({})",
        "log(1 + {})",
        "log10(2 + {})",
        "atan({})",
        "tan(tanh({}))",
        "tanh({})**1.5",
        "2^-({})",
        "min({}, 1, 0.5 + {} / 3)",
    )
    return draft.pick(*forms).replace("{}", f"{draft.pick(*draft.densities)} / K")


def switch_in_state(draft):
    draft.note("switch in state")
    density, level = draft.pick(*draft.densities), draft.between("edge", DENSITY, 0.3, 1)
    forms = "({} > {})", "ifelse({} <= {}, 1.5, 0.5)", "min(floor({} / {}), 2)"
    return draft.pick(*forms).format(density, level)


def curve(draft, argument, xs):
    """Return a measured curve of an argument, through points at `xs`."""
    draft.note("interp")
    points, heights = draft.new_name("points"), draft.new_name("heights")
    ys = [draft.pick(0, 0.4, 1, 1.8) for _ in xs]
    draft.table("tables").update({points: xs, heights: ys})
    return f"interp({argument}, {points}, {heights})"


def curve_in_climate(draft):
    return curve(draft, weather(draft), [-0.9, -0.2, 0, 0.5, 1])


def curve_in_time(draft):
    """Return a curve with a narrow piece, over the time or the time of year."""
    argument = draft.pick("t / {} / 3", "mod(t / {}, 1)").format(draft.period())
    return curve(draft, argument, [0.1, 0.5, 0.51, 0.52, 0.9])


def curve_in_state(draft):
    return curve(draft, f"{draft.pick(*draft.densities)} / K", [0.2, 0.5, 0.7, 1.2])


def whole_periods(draft):
    """Return a factor that compares, rounds or looks up the number of periods so far."""
    periods = f"t / {draft.period()}"
    form = draft.pick("==", "!=", "round", "changing subscript")
    draft.note(form)
    if form == "round":
        return f"2 * mod(round({periods}), 2)"
    if form == "changing subscript":
        return f"{draws.years(draft)}[mod(floor({periods}), 3) + 1]"
    return f"(mod(floor({periods}), 3) {form} 1)"


def in_time(draft):
    """Return a factor that depends on time or on a climate, and not on the state."""
    if draft.extension(0.5):
        kinds = curve_in_climate, curve_in_climate, curve_in_time, whole_periods, whole_periods
        return draft.pick(*kinds)(draft)
    kinds = [smooth_in_climate, switch_in_climate, switch_in_climate, season, window]
    kinds += [steps_in_time, wave]
    if not draft.is_map:
        kinds += [short_season, short_season, smooth_pulse]
    return draft.pick(*kinds)(draft)


def factor(draft, probability=0.5):
    """Return text to put after a rate, which is empty or multiplies it by one or two factors."""
    if not draft.chance(probability):
        return ""
    if draft.extension(0.15):
        text = curve_in_state(draft)
    elif draft.is_map and draft.has_draws and draft.chance(0.4):
        text = draws.multiplier(draft)
    elif draft.chance(0.7):
        text = in_time(draft)
    # The fixed steps that sample random differential equations cannot tell when a state slides.
    elif draft.chance(0.5) or (draft.has_draws and draft.has("equations")):
        text = smooth_in_state(draft)
    else:
        text = switch_in_state(draft)
    if draft.chance(0.15):
        text += " * " + draft.pick(season, smooth_in_climate)(draft)
    return f" * {text}"
