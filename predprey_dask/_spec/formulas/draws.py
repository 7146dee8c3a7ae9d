"""The functions that draw random numbers, as entries of the table of operators.

In a tree, a draw has one more argument than the user wrote. That last one is its *draw number*,
which no other draw of the model has. It keeps two calls with equal arguments apart, and the kernel
makes the draw's random numbers from it.

A draw has no kernel code here, since `_kernels/equations/draws.py` writes it. NumPy sees no single
run, so there the value of a draw is its mean.
"""

import numpy as np
from numpy.typing import ArrayLike

from .operator_fields import NumPyFunction, Operator, Shape


def _draw(name: str, count: int, mean: NumPyFunction, is_whole: bool = False) -> Operator:
    """Return the entry of a draw that is called with `count` arguments, and has this mean.

    `is_whole` says that it gives only whole numbers.
    """

    def value(*arguments_and_number: ArrayLike) -> np.ndarray:
        return np.asarray(mean(*arguments_and_number[:-1]))

    return Operator(
        name,
        value,
        code="",
        argument_count=count,
        shape=Shape.DRAW,
        draws_whole_numbers=is_whole,
        complex_value=value,
    )


def _mean_choice(*weights: np.ndarray) -> np.ndarray:
    """Return the mean of a choice among 1, 2 and so on, which have these weights."""
    weighted = sum(place * weight for place, weight in enumerate(weights, 1))
    return np.divide(weighted, sum(weights))


def _mean_of_class(place: float, size: np.ndarray, *probabilities: np.ndarray) -> np.ndarray:
    """Return the mean count in one class of a multinomial draw. Classes count from 1."""
    return size * probabilities[int(np.real(place)) - 1]


def _beta_quantile(probability: np.ndarray, shape1: np.ndarray, shape2: np.ndarray) -> np.ndarray:
    from scipy.special import betaincinv  # SciPy is slow to import, and few models need it

    return betaincinv(np.real(shape1), np.real(shape2), np.real(probability))


DRAWS = (
    _draw("rnorm", 2, lambda mean, sd: mean),
    _draw("rlnorm", 2, lambda meanlog, sdlog: np.exp(meanlog + sdlog * sdlog / 2)),
    _draw("runif", 2, lambda least, greatest: (least + greatest) / 2),
    _draw("rbeta", 2, lambda shape1, shape2: np.divide(shape1, shape1 + shape2)),
    _draw("rgamma", 2, lambda shape, scale: shape * scale),
    _draw("rpois", 1, lambda mean: mean, is_whole=True),
    _draw("rbinom", 2, lambda size, prob: size * prob, is_whole=True),
    _draw("rnbinom_mu", 2, lambda size, mu: mu, is_whole=True),
    # This uses no random number. It turns one into another, and has no derivative in a kernel, so
    # it is allowed where draws are, and is worked out and checked as they are.
    _draw("qbeta", 3, _beta_quantile),
    # The three below run over an index, and `joint_draws` reads them. In a tree, the arguments of
    # rchoice are its weights. Those of rmultinom are a class, the size, and all the probabilities.
    # rmvnorm stands in no tree, since it is written out as a sum of normal draws.
    _draw("rchoice", 2, _mean_choice, is_whole=True),
    _draw("rmultinom", 3, _mean_of_class, is_whole=True),
    _draw("rmvnorm", 2, lambda index, correlations: 0.0),
)
