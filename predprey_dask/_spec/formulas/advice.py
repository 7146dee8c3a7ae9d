"""How to write in a formula what users of R, popbio and pomp are likely to type."""

import re
from collections.abc import Collection

# The arguments of each function that takes more than a single x, or that draws.
ARGUMENTS = {
    "min": "a, b, ...",
    "max": "a, b, ...",
    "mod": "a, b",
    "ifelse": "condition, a, b",
    "interp": "x, xs, ys",
    "delay": "species, tau",
    "sum": "i, N[i]",
    "rnorm": "mean, sd",
    "rlnorm": "meanlog, sdlog",
    "runif": "min, max",
    "rbeta": "shape1, shape2",
    "rgamma": "shape, scale",
    "rpois": "mean",
    "rbinom": "size, prob",
    "rnbinom_mu": "size, mu",
    "qbeta": "p, shape1, shape2",
    "rchoice": "k, weight[k]",
    "rmultinom": "i, size, prob[i]",
    "rmvnorm": "i, R",
}
NO_N = "There is no n, as R has: each call draws one number."

_LOGISTIC = "Write 1 / (1 + exp(-x))."
_LOGIT = "Write log(p / (1 - p))."
_MATRIX_PRODUCT = 'For a matrix times a vector, write "N[i]" = "sum(j, A[i, j] * N[j])".'
_REMAINDER = "For a remainder, write mod(a, b)."
_CONDITION = "Write ifelse(condition, a, b)."
_DELAY = "For a species' value tau units of time ago, write delay(N, tau)."
_CURVE = "Write interp(x, xs, ys), where xs and ys are lists under [tables]."
_FORMULA_ALONE = 'Write only the right side of the equation, as N = "r * N".'
_VALUE_ALONE = "Give the value under [parameters], as r = 0.5."
_NAME_ALONE = "Write a parameter or a species by its name alone, with no quotes."
NO_ASSIGNMENT = f"<- is not allowed. {_FORMULA_ALONE} To compare with a negative number, write < -."

# These are names that other languages have built in, each with what to write for it.
NAMES = {
    **dict.fromkeys(("TRUE", "FALSE", "True", "False"), "Write 1 for true, and 0 for false."),
    **dict.fromkeys(("Inf", "NA", "NaN", "NULL"), "A formula takes only finite numbers."),
    **dict.fromkeys(("time", "Time", "times", "step"), "Time is called t."),
    **dict.fromkeys(("parms", "pars", "params", "state"), _NAME_ALONE),
    "PI": "Write pi.",
    "e": "For a power of e, write exp(x). A parameter must be listed under [parameters].",
}
# These say more about a call that has too many arguments.
EXTRA_ARGUMENTS = {
    "log": "For another base, write log(x) / log(base).",
    "round": "For two decimals, write round(100 * x) / 100.",
}
# Each pattern is searched for in a formula that does not parse. The first found gives the advice.
_SYNTAX_ADVICE = (
    (r"\b(if|else)\b", _CONDITION),
    (r"\dL\b", "Leave out the L."),
    (
        r"(?<![\w.])[\d.]+(?![\d.]|[eE][-+]?\d) ?[^\W\d]|\) ?\w|\w (?!and\b|or\b)\w",
        "Look for a missing operator or bracket. A product needs its *, as in 2 * N.",
    ),
)

# Functions and operators of other languages, each with the way to write it here. An operator
# comes before any shorter one with which it starts.
EQUIVALENTS = {
    "rnbinom": "Write rnbinom_mu(size, mu). From a prob, mu is size * (1 - prob) / prob.",
    "plogis": _LOGISTIC,
    "expit": _LOGISTIC,
    "invlogit": _LOGISTIC,
    "inv_logit": _LOGISTIC,
    "qlogis": _LOGIT,
    "logit": _LOGIT,
    "rexp": "Write rgamma(1, 1 / rate).",
    "nearbyint": "Write round(x).",
    "qnorm": "For a normal draw, write rnorm(mean, sd), or rmvnorm(i, R) for correlated ones. "
    "For a fixed quantile, write its number.",
    "qlnorm": "Write rlnorm(meanlog, sdlog), or exp(meanlog + sdlog * z) for a standard normal z.",
    "c": "Put a list under [tables], as w = [1, 2, 3], and read it as w[i].",
    "betaval": "Write rbeta(mean * v, (1 - mean) * v), where v is mean * (1 - mean) / sd^2 - 1.",
    "lnorms": "Write rlnorm(log(mean) - v / 2, sqrt(v)), where v is log(1 + var / mean^2).",
    "rgammawn": "Write rgamma(dt / sigma^2, sigma^2), where dt is the length of the step.",
    "reulermultinom": "Write rmultinom(i, size, (1 - exp(-total * dt)) * rate[i] / total), where "
    "total is the sum of the rates and dt is the length of the step.",
    "sample": "Write rchoice(k), which draws one value of an index k from [indices].",
    "pmin": "Write min(a, b).",
    "pmax": "Write max(a, b).",
    "ln": "Write log(x), which is the natural logarithm.",
    "log2": "Write log(x) / log(2).",
    "log1p": "Write log(1 + x).",
    "expm1": "Write exp(x) - 1.",
    "pow": "Write x^y.",
    "ceiling": "Write ceil(x).",
    "trunc": "Write floor(x), or for a negative number ceil(x).",
    "gamma": "There is no gamma function. For a random draw, write rgamma(shape, scale).",
    "beta": "There is no beta function. For a random draw, write rbeta(shape1, shape2).",
    **dict.fromkeys(("dnorm", "dpois", "dbinom"), "Write out the formula of the density."),
    "mean": "Write (a + b) / 2, or for a family of n members sum(i, N[i]) / n.",
    "prod": "Write a * b, or for a family exp(sum(i, log(N[i]))).",
    "if": _CONDITION,
    "if_else": _CONDITION,
    "lag": _DELAY,
    "lagvalue": _DELAY,
    "approx": _CURVE,
    "approxfun": _CURVE,
    "interpolate": _CURVE,
    "list": _FORMULA_ALONE,
    "return": _FORMULA_ALONE,
    "user": _VALUE_ALONE,
    "parameter": _VALUE_ALONE,
    "Binomial": "Write rbinom(size, prob).",
    "Poisson": "Write rpois(mean).",
    "Normal": "Write rnorm(mean, sd).",
    "&": "Write the word and, as in N > 1 and P > 1.",
    "|": "Write the word or, as in N > 1 or P > 1.",
    "!": "Write the word not, as in not (N > 1).",
    "$": _NAME_ALONE,
    '"': _NAME_ALONE,
    "'": _NAME_ALONE,
    ":": "There are no ranges. Declare an index under [indices], and write sum(i, N[i]).",
    "{": "Group with round brackets. For a condition, write ifelse(condition, a, b).",
    ";": "An entry holds one formula. Make the others terms under [define].",
    "#": "Put the comment after the closing quote.",
    "~": "For a random draw, write a call such as rnorm(mean, sd).",
    "\N{MULTIPLICATION SIGN}": "Write *.",
    "\N{MIDDLE DOT}": "Write *.",
    "\N{DIVISION SIGN}": "Write /.",
    "\N{LESS-THAN OR EQUAL TO}": "Write <=.",
    "\N{GREATER-THAN OR EQUAL TO}": "Write >=.",
    "%in%": "Write x == a or x == b.",
    "%*%": _MATRIX_PRODUCT,
    "@": _MATRIX_PRODUCT,
    "%/%": "Write floor(a / b).",
    "%": _REMAINDER,
}

_CALL = re.compile(r"(\w+) ?\(")
_BRACKET = re.compile(r"(\w*) ?\(|\)")  # an opening one comes with the name before it


def signature(function: str) -> str:
    """Return a call with the names of its arguments, such as rbinom(size, prob)."""
    return f"{function}({ARGUMENTS.get(function, 'x')})"


def advice_for_character(text: str, column: int, own_names: Collection[str]) -> str | None:
    """Return what to write for a formula with a forbidden character at `column`, if that is known.

    A function of another language comes first, since its arguments often hold the character, as
    those of sample(1:4, 1) do. `own_names` are the model's names, which are no functions.
    """
    before = text[:column]
    for name in _CALL.findall(before):
        if name in EQUIVALENTS and name not in own_names:
            return f"There is no function {name} either. {EQUIVALENTS[name]}"
    if text[column] == "=" and re.fullmatch(r"[\w/ ]+|(deriv|update)\(\w+\) ?", before):
        return f"{_FORMULA_ALONE} To compare, write ==."
    if text[column] == "=":
        function = _innermost_open_call(before)
        if function in ARGUMENTS and function != "ifelse":
            return f"Arguments go by position, with no names: {signature(function)}."
        return "To compare, write ==. Arguments go by position, with no names."
    for operator, advice in EQUIVALENTS.items():
        if text.startswith(operator, column):
            return advice
    return None


def advice_for_syntax(text: str) -> str:
    """Return what to look for in a formula that has only allowed characters, but does not parse."""
    if text.count("(") != text.count(")"):
        return "A bracket is missing, since ( and ) do not pair up."
    for pattern, advice in _SYNTAX_ADVICE:
        if re.search(pattern, text):
            return advice
    return "Look for a missing operator or bracket."


def name_before_arrow(text: str) -> str | None:
    """Return N for a formula such as N <- r * N, which would be read as N < -r * N."""
    match = re.match(r"(\w+)(\[[\w, ]*\])? <- ", text)
    return match[1] if match else None


def _innermost_open_call(text: str) -> str:
    """Return the name before the last bracket that is still open at the end of a text, or ""."""
    open_calls = []
    for bracket in _BRACKET.finditer(text):
        if bracket[0] != ")":
            open_calls.append(bracket[1])
        elif open_calls:
            open_calls.pop()
    return open_calls[-1] if open_calls else ""
