"""Events for a draft: when they come, and what they do."""

from . import draws, forcing
from .structure import NUMBER, RATE, TIME

# A rising trigger never shares a level with a falling one, where their order would be open.
# Initial values are drawn from both, so that some runs start on a trigger.
RISING_LEVELS = (0.8, 1, 1.2)
FALLING_LEVELS = (0.5, 0.6)


def water(draft):
    """Return a state that the weather drives, and that no noise reaches."""
    if not draft.has("state without noise"):
        draft.note("state without noise")
        draft.species("W", draft.level("Wstart", *FALLING_LEVELS, *RISING_LEVELS))
        rate = draft.between("seepage", RATE, 0.5, 2)
        draft.flow(f"{rate} * (K * {forcing.in_time(draft)} - W)", {"W": 1})
    return "W"


def add_ceiling(draft):
    """Add an event that takes a diffusing or leaping state back from the level that it crossed.

    Any other event would fire at each of the many crossings that follow the first, as often as
    the step allows.
    """
    draft.note("event on the state", "ceiling")
    key = "N[1]" if draft.has("family") else "N"
    top = draft.level("ceiling", 1.3, 1.5)
    new = draft.pick(top, f"{draft.share()} * {key}")
    if draft.has_counts:
        new = draft.whole(f"{draft.share()} * {top}")
    draft.append("events", {"when": f"{key} > {top}", "set": {key: new}})


def watched(draft):
    """Return one density for a condition to watch."""
    if draft.is_diffusion:
        return water(draft)
    key = draft.pick("N", *draft.densities)
    if key not in ("N", "N[i]"):
        return key
    return draft.pick("average", "N[1]") if draft.has("family") else "N"


def timed(draft):
    draft.note("timed event")
    if draft.chance(0.35):
        return {"at": draft.time("date", 0)}
    timing = {"every": draft.one_of("gap", TIME, (0.3, 0.6, 0.7, 1, 1.5))}
    if draft.chance(0.4):
        timing["first"] = draft.time("begin", 0, 0.1)
    return timing


def state_condition(draft):
    draft.note("event on the state")
    if draft.chance(0.6):
        return f"{watched(draft)} {draft.pick('>', '>=')} {draft.level('top', *RISING_LEVELS)}"
    return f"{watched(draft)} {draft.pick('<', '<=')} {draft.level('low', *FALLING_LEVELS)}"


def time_condition(draft):
    draft.note("event on time or climate")
    form = draft.pick("date", "season", "short season", "climate")
    if form == "date":
        return f"t {draft.pick('>', '>=')} {draft.time('date')}"
    if form == "climate":
        return f"{forcing.weather(draft)} {draft.pick('> 0', '< -0.45', '> 0.95')}"
    if form == "season":
        return forcing.in_season(draft, (0.3, 0.5))[0]
    draft.note("brief condition")
    return forcing.in_season(draft, (0.002, 0.02))[0]


def band_condition(draft):
    draft.note("event on the state", "brief condition")
    density, middle = (
        watched(draft),
        draft.between("middle", draft.structure.dimensions["K"], 0.6, 1),
    )
    if draft.chance(0.5):
        return f"abs({density} - {middle}) < 0.002 * {middle}"
    return f"{density} > {middle} and {density} < 1.004 * {middle}"


def at_random(draft):
    draft.note("random event")
    rate = draft.between("frequency", RATE, 0.3, 1.5)
    if draft.chance(0.4):
        draft.note("event rate reads the state")
        rate += f" * {draft.pick(*draft.densities)} / K".replace("[i]", "[1]")
    if draft.chance(0.5):
        draft.note("forced event rate")
        rate += f" * {forcing.in_time(draft)}"
    return {"rate": rate}


def for_each_member(draft):
    """Return the timing of an event that each member of the family has for itself."""
    draft.note("event for each member")
    if takes_random_events(draft):
        draft.note("random event", "event rate reads the state")
        return {"each": "i", "rate": f"{draft.between('frequency', RATE, 0.3, 1.5)} * N[i] / K"}
    if draft.is_stochastic or draft.chance(0.5):
        return {"each": "i", "at": f"i * {draft.time('date')} / 2"}
    draft.note("event on the state")
    return {"each": "i", "when": f"N[i] > {draft.level('top', *RISING_LEVELS)}"}


def takes_random_events(draft):
    return draft.has_draws and not draft.has_counts


def timing(draft):
    if draft.has("family") and draft.extension(0.3):
        return for_each_member(draft)
    if takes_random_events(draft) and draft.chance(0.4):
        return at_random(draft)
    earlier = draft.model.get("events", [])
    if earlier and draft.chance(0.25):
        draft.note("events on one trigger")
        return {key: value for key, value in draft.pick(*earlier).items() if key != "set"}
    if draft.has("event tally") and draft.chance(0.4):
        draft.note("event set off by an event")
        comparison = ">="
        if draft.extension(0.6):
            draft.note("==")
            comparison = "=="
        return {"when": f"count {comparison} {draft.one_of('quorum', NUMBER, (1, 2, 3))}"}
    form = draft.pick("timed", "timed", "timed", "state", "state", "time", "time", "both", "band")
    if form == "timed":
        return timed(draft)
    if form == "time" or draft.has("tau-leap"):
        return {"when": time_condition(draft)}
    if form == "both":
        return {"when": f"{state_condition(draft)} and {time_condition(draft)}"}
    if form == "band" and (draft.is_diffusion or not draft.is_stochastic):
        return {"when": band_condition(draft)}
    return {"when": state_condition(draft)}


def changes(draft, is_timed):
    key = draft.pick(*draft.densities)
    if draft.has_draws and draft.chance(0.6):
        return draws.new_values(draft, key)
    if key == "N[i]" and draft.chance(0.4):
        key = "N[2]"
    form = draft.pick("cull", "stock", "stock", "move", "reset", "quota")
    others = [other for other in draft.densities if other != key and "[" not in other]
    if form == "move" and others and key != "N[i]":
        draft.note("event moves individuals")
        other, amount = draft.pick(*others), draft.whole(f"{draft.share()} * {key}")
        return {key: f"{key} - {amount}", other: f"{other} + {amount}"}
    if form == "reset" and is_timed:
        draft.note("event sets a round value")
        return {key: draft.level("reset", 0, *FALLING_LEVELS, *RISING_LEVELS)}
    if form in ("stock", "quota"):
        amount = draft.whole(f"{draft.share(0.2, 0.6)} * K")
        return {key: f"{key} + {amount}" if form == "stock" else f"max({key} - {amount}, 0 * K)"}
    return {key: draft.whole(f"{draft.share()} * {key}")}


def member_changes(draft):
    new = draws.individuals(draft, "N[i]") if draft.has_draws else f"{draft.share()} * N[i]"
    return {"N[i]": draft.whole(new)}


def add_random_event(draft):
    """Add an event that is sure to leave something to chance."""
    new_values = draws.new_values(draft, draft.pick(*draft.densities))
    add_event(draft, new_values, at_random if takes_random_events(draft) else timed)


def add_event(draft, new_values=None, choose_timing=timing):
    event = choose_timing(draft)
    if "each" in event and not new_values:
        new_values = member_changes(draft)
    event["set"] = new_values or changes(draft, "when" not in event)
    if not draft.has_draws and draft.extension(0.4):
        key = next(iter(event["set"]))
        event["set"][key] = draws.without_variance(draft, event["set"][key])
    if draft.chance(0.4):
        if not draft.has("event tally"):
            draft.note("event tally")
            draft.species("count", 0, NUMBER)
        event["set"]["count"] = "count + 1"
    draft.append("events", event)
