"""Random draws for a draft: in a map's rates, in an event's new values and in initial values."""

from .structure import DENSITY, NUMBER, RATE

# A density of K stands for this many individuals, where a draw needs a count.
INDIVIDUALS = 12
CORRELATIONS = [[1, 0.7, -0.5], [0.7, 1, -0.2], [-0.5, -0.2, 1]]
# Each has a mean of about 1. `{}` is a number from 0.3 to 0.7.
MULTIPLIERS = {
    "rnorm": "max(0, rnorm(1, {}))",
    "rlnorm": "rlnorm(-0.1, {})",
    "runif": "runif({}, 1.6)",
    "rbeta": "3 * rbeta({}, 1.2)",
    "rgamma": "rgamma(2, {})",
    "rpois": "rpois(100 * {}) / 50",
    "rbinom": "rbinom(4, {}) / 2",
    "rnbinom_mu": "rnbinom_mu(3, 8 * {}) / 4",
}


def multiplier(draft):
    """Return a random factor that is not below 0."""
    function = draft.pick(*MULTIPLIERS, "rchoice")
    if function == "rchoice":
        return f"{years(draft)}[{choice(draft)}]"
    draft.note(function)
    return MULTIPLIERS[function].format(draft.share())


def without_variance(draft, text):
    """Return a draw whose value is certain to be that of a formula, so that it compares exactly."""
    draft.note("draw without variance")
    zero = draft.one_of("zero", NUMBER, (0,))
    forms = [f"rnorm({text}, {zero} * K)", f"runif({text}, {text})"]
    forms += [f"({text}) * rlnorm(0, {zero})", f"({text}) * rbinom(3, 1 - {zero}) / 3"]
    forms += [f"({text}) * rbeta(2, {zero})", f"({text}) * (1 + rpois({zero}))"]
    drawn = draft.pick(*forms)
    return f"round({drawn})" if draft.has_counts else drawn


def years(draft):
    """Return a list of three factors, of which a subscript picks one."""
    draft.note("changing subscript")
    draft.table("tables")["yearly"] = [0.2, 1.7, 1]
    return "yearly"


def choice(draft):
    draft.note("rchoice")
    draft.table("indices")["k"] = 3
    form = draft.pick("equal", "formula", "listed")
    if form == "listed":
        return f"rchoice(k, 1, 0.2, {draft.share()})"
    return "rchoice(k)" if form == "equal" else "rchoice(k, k^2)"


def count_of(draft, density):
    return density if draft.has_counts else f"round({INDIVIDUALS} * {density} / K)"


def density_of(draft, count):
    return count if draft.has_counts else f"K * {count} / {INDIVIDUALS}"


def individuals(draft, key):
    """Return a random part of a density, as a whole number of individuals."""
    count, share = count_of(draft, key), draft.share()
    forms = {
        "rbinom": f"rbinom({count}, {share})",
        "rpois": f"rpois({share} * {count})",
        "rnbinom_mu": f"rnbinom_mu(2, {share} * {count})",
        "draw within a draw": f"rbinom({count}, rbeta(2 * {share}, 1))",
        "sheltered draw": f"ifelse({count} > 3, rbinom({count} - 4, {share}), 0)",
    }
    form = draft.pick(*forms)
    draft.note(form)
    return density_of(draft, forms[form])


def dispersers(draft):
    """Return how many arrive in each patch, when those of every patch are shared out."""
    draft.note("rmultinom")
    size = count_of(draft, "N[j]")
    if draft.chance(0.3):
        size = f"rpois({size})"
    return density_of(draft, f"sum(j, rmultinom(i, {size}, 1.5 * overlap[i, j]))")


def fates(draft, key):
    """Return two parts of a density that exclude each other."""
    draft.note("rmultinom")
    draft.table("indices")["fate"] = 2
    name, share = draft.new_name("fates"), draft.share()
    draw = f"rmultinom(fate, {count_of(draft, key)}, {share}, 0.9 - {share})"
    draft.table("define")[f"{name}[fate]"] = draw
    draft.structure.dimensions[name] = NUMBER
    return density_of(draft, f"{name}[1]"), density_of(draft, f"{name}[2]")


def new_values(draft, key):
    """Return what an event sets, with a draw in it."""
    draft.note("draw in an event")
    form = draft.pick("individuals", "multiplier", "shared term", "multinomial")
    if form == "individuals":
        return {key: individuals(draft, key)}
    if form == "multinomial" and key == "N[i]":
        return {key: dispersers(draft)}
    other = draft.pick(*draft.densities).replace("[i]", "[1]")
    if form == "multinomial":
        stay, move = fates(draft, key)
        return {other: f"{other} + {move}"} | {key: stay}
    factor = multiplier(draft)
    changed = [key]
    if form == "shared term":
        draft.note("drawn term")
        factor = draft.term("severity", factor, NUMBER)
        if not other.startswith(key[0]):
            changed.append(other)
    rounding = "round" if draft.has_counts else ""
    return {each: f"{rounding}(0.7 * {each} * {factor})" for each in changed}


def initial_value(draft, text):
    draft.note("drawn initial value")
    if draft.has_counts:
        return draft.pick(f"rpois({text})", f"rbinom(2 * {text}, 0.5)")
    return f"{text} * (0.5 + 0.5 * {multiplier(draft)})"


def add_year(draft, key):
    """Let a choice among years, or a Markov chain of them, set a map's rates."""
    if draft.chance(0.4):
        draft.note("Markov chain", "rchoice")
        draft.table("indices")["k"] = 3
        draft.table("tables")["chain"] = [[0.7, 0.3, 0], [0.1, 0.3, 0.6], [0.5, 0, 0.5]]
        draft.species("state", draft.pick(2, "rchoice(k)"), NUMBER)
        draft.next_values["state"] = "rchoice(k, chain[state, k])"
        year = "state"
    else:
        year = draft.term("chosen", choice(draft), NUMBER)
    draft.flow(f"0.4 * r * {years(draft)}[{year}] * {key}", {key: -1})
    if key == "N[i]":
        overlap = draft.model["tables"]["overlap"]
        matrices = [[[scale * entry for entry in row] for row in overlap] for scale in (2, 0, 1)]
        draft.table("tables")["matrices"] = matrices
        draft.flow(f"r * sum(j, matrices[{year}, i, j] * N[j])", {key: 1})


def add_correlated_rates(draft, key):
    draft.note("rmvnorm")
    draft.table("indices")["k"] = 3
    if draft.chance(0.5):
        draft.table("tables")["R"] = CORRELATIONS
        normals = "rmvnorm(k, R)"
    else:
        normals = f"rmvnorm(k, {draft.one_of('alike', NUMBER, (-0.5, 0, 0.6, 0.9, 1))})"
    if draft.chance(0.5):
        draft.species("z[k]", {"value": normals, "signed": True}, NUMBER)
        draft.next_values["z[k]"] = f"0.6 * z[k] + 0.8 * {normals}"
    else:
        draft.table("define")["z[k]"] = normals
        draft.structure.dimensions["z"] = NUMBER
    mortality = draft.term("mortality", "qbeta(pnorm(z[1]), 2, 5)", NUMBER)
    draft.flow(f"r * (0.3 * exp(0.5 * z[2]) - {mortality}) * {key}", {key: 1})
    product = draft.term("product", "z[1] * (z[2] - z[3])", NUMBER)
    draft.wanted_outputs.append(f"mean_{product}")


def add_individuals(draft, key):
    rate = draft.between("turnover", RATE, 0.2, 0.6)
    amount = individuals(draft, key)
    if draft.chance(0.5):
        draft.note("drawn term")
        amount = draft.term("born", amount, DENSITY)
    draft.flow(f"{rate} * {amount}", {key: draft.pick(1, -1)})


def add_transitions(draft, key):
    rate = draft.between("turnover", RATE, 0.2, 0.5)
    if key == "N[i]":
        draft.flow(f"{rate} * {dispersers(draft)}", {key: 1})
        return
    leave, divide = fates(draft, key)
    draft.flow(f"{rate} * {leave}", {draft.pick(*draft.densities): 1} | {key: -1})
    draft.flow(f"{rate} * {divide}", {key: 1})


def add_to_map(draft, key):
    additions = [add_year, add_correlated_rates, add_individuals, add_transitions]
    for add in draft.random.sample(additions, draft.pick(2, 3, 4)):
        add(draft, key)
