"""Compose a small model from all features of the language. One number always gives one model."""

from . import draws, events, forcing, noise
from .draft import Draft
from .reference.families import written_out
from .structure import DENSITY, FLUX, NUMBER, RATE, TIME, Dimension

# Consecutive numbers go through this cycle, so that any short range holds every kind.
KINDS = (
    *("equations", "exact", "equations", "diffusion", "equations", "map", "tau-leap", "equations"),
    *("mean field", "equations", "diffusion", "equations", "exact", "map", "equations"),
)
MOST_OUTPUTS = 12
# Some thousands of steps or reactions do. With this limit a run that crawls fails within seconds.
MOST_STEPS = 50_000


def add_family(draft):
    draft.note("family")
    size, edges = draft.pick(2, 3), draft.pick("ring", "closed", None)
    if not draft.is_stochastic and draft.chance(0.1):
        draft.note("large family")
        size = 24 if draft.is_map else 8
    draft.table("indices")["i"] = {"size": size, "edges": edges} if edges else size
    draft.table("indices")["j"] = "i"
    quality = [round(draft.random.uniform(0.7, 1.3), 3) for _ in range(size)]
    overlap = [[draft.pick(0, 0.3, 0.6) / size for _ in range(size)] for _ in range(size)]
    draft.table("tables").update(quality=quality, overlap=overlap)
    draft.term("average", f"sum(i, N[i]) / {size}", DENSITY)
    if draft.chance(0.4):
        draft.term("extreme", f"{draft.pick('min', 'max')}(i, N[i])", DENSITY)

    rate = draft.between("D", RATE, 0.05, 0.4)
    if edges:
        draft.flow(f"{rate} * N[i]", {"N[i]": -1, f"N[i {draft.pick('+', '-')} 1]": 1})
    else:
        draft.flow(f"{rate} * ifelse(i > 1, N[i - 1], N[{size}])", {"N[i]": 1})
    draft.flow("r * N[i] * sum(j, overlap[i, j] * N[j]) / K", {"N[i]": -1})
    if draft.extension(0.6):
        draft.note("member's own initial value")
        starts = (0, 3, 8) if draft.has_counts else (0, 0.35, 0.9)
        draft.vary("N0_2", DENSITY, starts)
    if draft.extension(0.3):
        draft.note("interp")
        responses = [[draft.pick(0, 0.2, 0.5) for _ in range(3)] for _ in range(size)]
        draft.table("tables").update(crowding=[0.3, 0.6, 1.1], responses=responses)
        draft.flow("r * N[i] * interp(N[i] / K, crowding, responses[i])", {"N[i]": -1})


def add_population(draft):
    """Add the logistic population N, which every model has, and return its key."""
    key = "N[i]" if draft.chance(0.4 if draft.is_extended else 0.25) else "N"
    draft.densities.append(key)
    draft.between("r", RATE, 0.2, 0.7 if draft.is_map else 1.6)
    draft.between("K", DENSITY, 0.9, 1.8)
    start = draft.level("Nstart", *events.FALLING_LEVELS, *events.RISING_LEVELS)
    if key == "N[i]" and draft.chance(0.4):
        draft.note("empty patches")
        start = f"ifelse(i < 2, {start}, 0)"
    if draft.has_draws and draft.chance(0.4):
        start = draws.initial_value(draft, start)
    draft.species(key, start)
    quality = ""
    if key == "N[i]":
        add_family(draft)
        quality = " * quality[i]"
    draft.flow(f"r{quality} * {key}{forcing.factor(draft, 0.4)}", {key: 1})
    draft.flow(f"r * {key}^2 / K", {key: -1})
    return key


def add_predator(draft, prey):
    draft.note("predator")
    is_introduced = not draft.is_map and draft.chance(0.4)
    draft.species("P", 0 if is_introduced else draft.level("Pstart", 0.3, 0.5, 0.8))
    draft.densities.append("P")
    attack = draft.between("attack", RATE, 0.3, 0.6 if draft.is_map else 2)
    draft.flow(f"{attack} * {prey} * P / (K + {prey})", {prey: -1, "P": 1})
    death = draft.between("death", RATE, 0.2, 0.7)
    draft.flow(f"{death} * P * (1 + P / K){forcing.factor(draft, 0.25)}", {"P": -1})
    if is_introduced:
        draft.note("introduction")
        events.add_event(draft, {"P": f"P + {draft.whole(draft.share() + ' * K')}"})


def add_pool(draft, adults):
    """Add a stage S that is empty until a season or an event supplies it."""
    draft.note("empty stage")
    draft.species("S", 0)
    if draft.is_map or draft.chance(0.7):
        source = draft.pick("K", "average" if draft.has("family") else "N")
        supply = draft.between("supply", RATE, 0.3, 1)
        draft.flow(f"{supply} * {source} * {forcing.in_time(draft)}", {"S": 1})
    else:
        events.add_event(draft, {"S": f"S + {draft.whole(draft.share(0.5, 1) + ' * K')}"})
    draft.densities.append("S")
    maturation = draft.between("maturation", RATE, 0.2, 0.6 if draft.is_map else 3)
    draft.flow(f"{maturation} * S", {"S": -1, adults.replace("[i]", "[1]"): 1})
    if draft.chance(0.3):
        draft.note("waits at 0")
        draft.flow(draft.between("drain", FLUX, 0.1, 0.6), {"S": -1})


def add_harvest(draft, key):
    if draft.chance(0.3):
        draft.note("waits at 0")
        rate = draft.between("quota", FLUX, 0.1, 0.6) + forcing.factor(draft, 0.8)
        change = {key: -1}
    else:
        rate = f"{draft.between('effort', RATE, 0.1, 0.9)} * {key}{forcing.factor(draft, 0.9)}"
        change = {key: -1}
        if draft.chance(0.4):
            draft.note("tally of a flow")
            draft.species("C", 0)
            change["C"] = 1
    if draft.chance(0.6):
        draft.note("term in a rate")
        rate = draft.term("take", rate, FLUX)
    draft.flow(rate, change)


def add_trait(draft, key):
    draft.note("signed state")
    start = draft.one_of("xstart", NUMBER, (0, 0.3, -0.1))
    draft.species("x", {"value": start, "signed": True}, NUMBER)
    speed = draft.between("speed", RATE, 0.2, 0.9)
    draft.flow(f"{speed} * ({forcing.in_time(draft)} - 0.8 - x)", {"x": 1})
    draft.flow(f"0.5 * r * tanh(x)^2 * {key}", {key: -1})


def add_delay(draft, key):
    draft.note("delayed species")
    lag = draft.one_of("tau", TIME, (0.15, 0.3, 0.5, 1, 1, 1.37, 0))
    past = f"delay({draft.pick(*draft.densities)}, {lag})"
    if draft.chance(0.4):
        past = draft.term("past", past, DENSITY)
    rate = draft.between("b", RATE, 0.3, 1.5)
    if draft.chance(0.6):
        draft.flow(f"{rate} * {past} * exp(-{past} / K){forcing.factor(draft, 0.2)}", {key: 1})
    else:
        draft.flow(f"{rate} * {key} * {past} / K", {key: -1})


def add_jumps(draft, key):
    rate = draft.between("hazard", RATE, 0.1, 0.8) + forcing.factor(draft, 0.3)
    form = draft.pick("half", "all", "litter", "flock")
    if form in ("half", "all"):
        draft.note("catastrophe")
        draft.flow(rate, {key: f"-floor({key} / 2)" if form == "half" else f"-{key}"})
    elif form == "litter":
        draft.note("large change")
        draft.flow(f"0.3 * {rate} * {key}", {key: draft.pick(3, -2)})
    else:
        draft.note("large change")
        draft.flow(rate, {key: draft.level("flock", 0.5, 1)})


def add_diffusion(draft):
    keys = draft.densities + (["x"] if draft.has("signed state") else [])
    is_correlated = (len(keys) > 1 or draft.has("family")) and draft.extension(0.85)
    if not is_correlated:
        keys = draft.random.sample(keys, draft.pick(1, min(2, len(keys))))
    for key in keys:
        size = f"sqrt({draft.between('variance', RATE, 0.02, 0.25)})"
        if key != "x":
            size += f" * {key}"
        if draft.chance(0.25):
            draft.note("forced noise")
            size += f" * sqrt({forcing.in_time(draft)})"
        draft.table("diffusion")[key] = size
    if is_correlated:
        noise.add_correlation(draft)


def add_thresholds(draft):
    thresholds = {}
    for key in draft.densities:
        starts_empty = draft.model["initial"][key] == 0 or (
            "[" in key and draft.has("empty patches")
        )
        if not starts_empty and draft.chance(0.5):
            draft.note("threshold")
            name = (
                draft.level("least", 0, 0, 0.2)
                if draft.is_stochastic and draft.has_counts
                else None
            )
            name = name or draft.between("least", DENSITY, 0.02, 0.45)
            thresholds[key.split("[")[0]] = name
            if draft.chance(0.25):
                draft.note("threshold that does not count")
                thresholds[key.split("[")[0]] = {"threshold": name, "counts": False}
    if draft.has("signed state") and draft.chance(0.4):
        draft.note("signed threshold")
        thresholds["x"] = draft.between("xleast", NUMBER, -0.7, -0.2)
    # Under diffusion a term is only looked at after each step, so the result depends on the step.
    if not draft.is_diffusion and draft.chance(0.3):
        draft.note("threshold of a term")
        text = " + ".join(key.replace("N[i]", "average") for key in draft.densities)
        if draft.chance(0.5):
            dip = forcing.season if draft.is_stochastic else forcing.in_time
            text = f"({text}) / (1 + {dip(draft)})"
        thresholds[draft.term("index", text, DENSITY)] = draft.between("least", DENSITY, 0.1, 0.6)
    if thresholds:
        draft.model["extinction"] = thresholds


def net_rates(draft):
    """Return the sum of the flows into each species."""
    terms = {key: [] for key in draft.model["initial"]}
    size = len(draft.model.get("tables", {}).get("quality", []))
    for rate, change in draft.flows:
        for key, amount in change.items():
            text = rate
            if key in ("N[i + 1]", "N[i - 1]"):
                key, text = "N[i]", rate.replace("N[i]", key)
            elif key == "N[1]":
                key, text = "N[i]", f"(i < 2) * {rate}"
            elif "[" not in key and "[i]" in rate:
                text = f"sum(i, {rate}) / {size}"
            terms[key].append(f"{'+' if amount > 0 else '-'} {text}")
    return {key: " ".join(each).removeprefix("+ ") or "0" for key, each in terms.items()}


def write_flows(draft):
    if draft.has_counts:
        if draft.has("event tally"):
            draft.flow("0", {"count": 1})
        draft.model["reactions"] = [{"rate": rate, "change": each} for rate, each in draft.flows]
    elif draft.is_map:
        draft.model["next"] = {key: f"{key} + ({rate})" for key, rate in net_rates(draft).items()}
        draft.model["next"] |= draft.next_values
    else:
        draft.model["equations"] = net_rates(draft)


def observable_terms(draft, flat):
    """Return the terms that can have outputs. In continuous time, those that draw cannot."""
    terms = list(flat.get("define", {}))
    if draft.is_map:
        return terms
    return [name for name in terms if not name.startswith(("severity", "fates"))]


def further_outputs(draft, flat):
    """Return a variance, an autocorrelation and a growth rate, or two of each."""
    names = list(flat["initial"])
    if draft.is_map or not draft.is_stochastic:
        names += observable_terms(draft, flat)
    draft.note("var", "ac1", "growth")
    return [f"{kind}_{draft.pick(*names)}" for kind in ("var", "ac1", "growth") for _ in range(2)]


def choose_outputs(draft):
    flat = written_out(draft.model)
    outputs = ["richness", *(f"survival_time_{name}" for name in flat.get("extinction", {}))]
    for name in flat["initial"]:
        outputs += [f"{kind}_{name}" for kind in ("final", "min", "max", "mean", "cv", "phi")]
    for name in observable_terms(draft, flat):
        kinds = ["final", "mean", "mean"]
        if not draft.is_diffusion:
            kinds += ["cv"]
        if not draft.is_stochastic:
            kinds += ["min", "max"]
        outputs += [f"{kind}_{name}" for kind in kinds]
    chosen = draft.random.sample(outputs, min(len(outputs), draft.pick(3, 8, MOST_OUTPUTS)))
    # The last value of each species shows nearly any fault along the way.
    chosen += [f"final_{name}" for name in list(flat["initial"])[-4:]]
    chosen += draft.wanted_outputs
    if draft.extension(0.8):
        chosen += further_outputs(draft, flat)
    draft.structure.outputs = sorted(set(chosen))
    for output in chosen:
        if output.startswith(("min", "max", "mean", "cv", "phi")):
            kind, name = output.split("_", 1)
            draft.note(f"{kind} of a {'species' if name in flat['initial'] else 'term'}")


def choose_times(draft):
    ends, burn_ins = (3, 4.2, 5, 4.37), (0, 0, 1, 0.9, 1.37)
    if draft.is_map:
        ends, burn_ins = (12, 20, 31), (0, 0, 5)
    elif draft.is_stochastic:
        ends = (2.1, 3, 2.77)
    if draft.has("phi of a species") and not draft.is_map:
        # The manual leaves open where the censuses lie after a burn-in that is not whole.
        burn_ins = (0, 0, 1)
    draft.one_of("t_max", TIME, ends)
    draft.one_of("burn_in", TIME, burn_ins)


def choose_invariance(draft):
    structure = draft.structure
    choices = ["order", "bystander", "no outputs"]
    # A draw over an index cannot be written without that index.
    if draft.has("family") and not draft.has("rchoice", "rmultinom", "rmvnorm"):
        choices += ["written out"] * 3
    if structure.kind in ("equations", "mean field"):
        choices += ["method"] * 2
    if structure.kind == "equations" and not draft.has("delayed species"):
        choices += ["zero diffusion"] * 2
    state_switches = "switch in state", "functions of the state", "delayed species"
    state_switches += "event on the state", "event on time or climate", "event tally"
    is_random = draft.has_draws or draft.has("draw without variance")
    if structure.kind in ("equations", "map") and not draft.has(*state_switches) and not is_random:
        choices += ["dynamics"] * 2
    # Each place in the cycle of kinds moves on by one choice in each round.
    rounds, place = divmod(structure.number, len(KINDS))
    structure.invariance = choices[(rounds + place) % len(choices)]


def generate(number):
    draft = Draft(number, KINDS[number % len(KINDS)])
    kind = draft.structure.kind
    key = add_population(draft)
    if draft.chance(0.35):
        add_predator(draft, key)
    if draft.chance(0.4):
        add_pool(draft, key)
    if draft.chance(0.6):
        add_harvest(draft, key)
    if not draft.has_counts and draft.chance(0.25):
        add_trait(draft, key)
    if kind == "equations" and draft.chance(0.35):
        add_delay(draft, key)
    if draft.has_counts and draft.chance(0.5):
        add_jumps(draft, key)
    if draft.is_diffusion:
        add_diffusion(draft)
    if draft.has_draws and draft.is_map:
        draws.add_to_map(draft, key)
    elif draft.has_draws:
        events.add_random_event(draft)
    if not draft.is_map:
        for _ in range(draft.pick(0, 0, 1, 1, 2, 3)):
            events.add_event(draft)
    if kind in ("diffusion", "tau-leap") and draft.chance(0.25):
        events.add_ceiling(draft)
    if draft.chance(0.25):
        draft.note("term that is only an output")
        density = draft.pick(*draft.densities)
        draft.term("seen", f"{density} * {forcing.in_time(draft)}", Dimension(density=1))
    add_thresholds(draft)
    write_flows(draft)
    choose_outputs(draft)
    choose_times(draft)
    choose_invariance(draft)

    options = draft.structure.options
    if kind in ("exact", "tau-leap"):
        options["method"] = kind
    elif kind == "mean field":
        options["method"] = "rkf45"
    elif draft.is_diffusion and draft.has("ceiling", "switch in state"):
        # The manual asks for a smaller step where a condition reads a diffusing state.
        options["dt"] = 0.02
    if draft.is_stochastic:
        options["max_steps"] = MOST_STEPS
    return draft.structure
