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
    if text[column] == "=":
        function = _innermost_open_call(before)
        if function in ARGUMENTS and function != "ifelse":
            return f"Arguments go by position, with no names: {signature(function)}."
        return "To compare, write ==. Arguments go by position, with no names."
    for operator, advice in EQUIVALENTS.items():
        if text.startswith(operator, column):
            return advice
    return None


def _innermost_open_call(text: str) -> str:
    """Return the name before the last bracket that is still open at the end of a text, or ""."""
    open_calls = []
    for bracket in _BRACKET.finditer(text):
        if bracket[0] != ")":
            open_calls.append(bracket[1])
        elif open_calls:
            open_calls.pop()
    return open_calls[-1] if open_calls else ""
