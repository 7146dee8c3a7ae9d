"""The random draws of formulas, from NumPy's samplers, for many runs at once.

A run in which an argument is out of range gets NaN. That reaches a result only if the draw's value
is used, so a draw in a branch that is not taken does no harm.
"""

from dataclasses import dataclass

import numpy as np

from .functions import VECTOR, evaluator
from .syntax import names_in

# The manual lets the probabilities of a multinomial draw exceed 1 by this much.
PROBABILITY_ROUNDING = 1e-12
# A smaller pivot is the rounding error of a singular matrix of correlations.
ZERO_PIVOT = 1e-12
# The mean of each draw that has arguments `a` and `b` at which it has no variance.
MEANS = {
    "rnorm": "a",
    "rlnorm": "exp(a + b^2 / 2)",
    "runif": "(a + b) / 2",
    "rbeta": "a / (a + b)",
    "rgamma": "a * b",
    "rpois": "a",
    "rbinom": "a * b",
    "rnbinom_mu": "b",
}


def is_count(size):
    return (size >= 0) & (size == np.floor(size))


def rnorm(generator, mean, sd):
    return np.where(sd >= 0, mean + sd * generator.standard_normal(len(mean)), np.nan)


def rlnorm(generator, meanlog, sdlog):
    return np.exp(rnorm(generator, meanlog, sdlog))


def runif(generator, low, high):
    return np.where(low <= high, low + (high - low) * generator.random(len(low)), np.nan)


def rgamma(generator, shape, scale):
    is_valid = (shape >= 0) & (scale >= 0)
    return np.where(is_valid, scale * generator.gamma(np.where(is_valid, shape, 0)), np.nan)


def rbeta(generator, shape1, shape2):
    first, second = rgamma(generator, shape1, 1), rgamma(generator, shape2, 1)
    return first / (first + second)


def rpois(generator, mean):
    is_valid = (mean >= 0) & np.isfinite(mean)
    return np.where(is_valid, generator.poisson(np.where(is_valid, mean, 0)), np.nan)


def rbinom(generator, size, prob):
    is_valid = is_count(size) & (prob >= 0) & (prob <= 1)
    size, prob = np.where(is_valid, [size, prob], 0)
    return np.where(is_valid, generator.binomial(size.astype(int), prob), np.nan)


def rnbinom_mu(generator, size, mu):
    is_positive = (size > 0) & (mu > 0)
    successes, prob = np.where(is_positive, [size, size / (size + mu)], 1)
    return np.where((size >= 0) & (mu >= 0), generator.negative_binomial(successes, prob), np.nan)


def rchoice(generator, *weights):
    cumulative = np.cumsum(weights, axis=0)
    total = cumulative[-1]
    chosen = 1 + np.sum(cumulative <= total * generator.random(len(total)), axis=0)
    return np.where((np.min(weights, axis=0) >= 0) & (total > 0), chosen, np.nan)


def rmultinom(generator, size, *probabilities):
    total = np.sum(probabilities, axis=0)
    is_valid = is_count(size) & (np.min(probabilities, axis=0) >= 0)
    is_valid &= total <= 1 + PROBABILITY_ROUNDING
    # NumPy gives the last class whatever the others leave. Those are the ones that die.
    classes = np.where(is_valid, [*probabilities, 0 * total], 0)
    counts = generator.multinomial(np.where(is_valid, size, 0).astype(int), classes.T)
    return np.where(is_valid, counts.T[:-1], np.nan)


def square_root(correlations):
    """Return the Cholesky factor, which turns independent normal numbers into correlated ones.

    NumPy's refuses a singular matrix, and eigenvectors would leave a difference of rounding between
    two numbers whose correlation is 1.
    """
    remainder = np.array(correlations, float)
    factor = np.zeros(remainder.shape)
    for position in range(remainder.shape[-1]):
        pivot = remainder[..., position, position, None]
        column = remainder[..., position] / np.sqrt(np.where(pivot > ZERO_PIVOT, pivot, np.inf))
        factor[..., position] = column
        remainder -= column[..., :, None] * column[..., None, :]
    return factor


def rmvnorm(generator, *entries):
    """`entries` are those of the matrix of correlations, row by row."""
    size = round(len(entries) ** 0.5)
    matrices = np.transpose(entries).reshape(-1, size, size)
    independent = generator.standard_normal((len(matrices), size, 1))
    return (square_root(matrices) @ independent)[:, :, 0].T


SINGLE = (rnorm, rlnorm, runif, rbeta, rgamma, rpois, rbinom, rnbinom_mu, rchoice)
SAMPLERS = {sampler.__name__: sampler for sampler in (*SINGLE, rmultinom, rmvnorm)}
# These give a number for each value of an index.
JOINT = ("rmultinom", "rmvnorm")


@dataclass
class Draw:
    """One call of a sampler. Trees read its results by `names`."""

    function: str
    arguments: tuple
    names: list


def drawer(model, trees):
    """Return a function that makes anew every draw that the trees read, into a dict of values."""
    read = set().union(*map(names_in, trees))
    needed = []
    for draw in reversed(model.draws):
        if read.intersection(draw.names):
            needed.insert(0, (draw, evaluator(draw.arguments, VECTOR)))
            read.update(*map(names_in, draw.arguments))

    def draw_into(values, runs, generator):
        for draw, arguments in needed:
            columns = [np.broadcast_to(argument, runs) for argument in arguments(values)]
            results = SAMPLERS[draw.function](generator, *columns)
            values.update(zip(draw.names, np.atleast_2d(results), strict=True))

    return draw_into
