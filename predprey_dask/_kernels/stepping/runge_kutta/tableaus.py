"""The Runge-Kutta pairs that kernels are generated from."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...._spec.methods import ROSENBROCK
from .rosenbrock import coefficients


@dataclass(frozen=True, eq=False)
class Tableau:
    """The Butcher tableau of an embedded pair, with the weights of its interpolant."""

    order: int  # the power of the step to which the estimated error is proportional
    # This stage is the end of the step, and its rate is the first of the next. Later stages serve
    # the interpolant alone.
    last_stage: int
    nodes: np.ndarray  # the fraction of the step at which each stage lies
    matrix: np.ndarray  # a row for each stage, with the weights of the rates at the earlier ones
    errors: tuple[np.ndarray, ...]  # the weights of the estimate. DOP853 has a second, rougher one
    # The interpolant is the cubic through both ends and their rates, and a term for each row here.
    dense: np.ndarray
    is_predictive: bool = False  # which of the two `controllers` it uses

    @property
    def degree(self) -> int:
        """The degree of the interpolant: 3 for the cubic, and 1 more for each row of `dense`."""
        return 3 + len(self.dense)


@cache
def tableau(method: str) -> Tableau:
    """Return the tableau of the method that a spec calls by this name."""
    if method == ROSENBROCK:
        return _rosenbrock()
    return {"rkf45": _fehlberg, "dop853": _dormand_prince, "dop87": _prince_dormand}[method]()


def _rosenbrock() -> Tableau:
    """The order and the stages of the Rosenbrock method, which is all that the scalar code needs.

    It has no weights here, since its own step takes the stages and fits the interpolant.
    """
    return Tableau(
        order=coefficients.ORDER,
        last_stage=coefficients.LAST_STAGE,
        nodes=np.array(coefficients.NODES),
        matrix=np.empty((0, 0)),
        errors=(),
        dense=np.empty((coefficients.DEGREE - 3, 0)),
    )


def _fehlberg() -> Tableau:
    """Fehlberg's 4(5) pair. The fifth-order solution is the one kept.

    The last row holds that solution's weights, so stage 6 is the end of the step. Each row is
    padded with zeros to make the matrix square.
    """
    rows = [
        [],
        [1 / 4],
        [3 / 32, 9 / 32],
        [1932 / 2197, -7200 / 2197, 7296 / 2197],
        [439 / 216, -8, 3680 / 513, -845 / 4104],
        [-8 / 27, 2, -3544 / 2565, 1859 / 4104, -11 / 40],
        [16 / 135, 0, 6656 / 12825, 28561 / 56430, -9 / 50, 2 / 55],
    ]
    return Tableau(
        order=5,
        last_stage=6,
        nodes=np.array([0, 1 / 4, 3 / 8, 12 / 13, 1, 1 / 2, 1]),
        matrix=np.array([row + [0] * (len(rows) - len(row)) for row in rows]),
        errors=(np.array([1 / 360, 0, -128 / 4275, -2197 / 75240, 1 / 50, 2 / 55, 0]),),
        # These weights meet the conditions for order 4 at every point of the step.
        dense=np.array([[-619 / 720, 0, 14656 / 4275, -68107 / 13680, 171 / 100, -9 / 5, 5 / 2]]),
    )


def _dormand_prince() -> Tableau:
    """The 8(5,3) method of Dormand and Prince, with SciPy's table of its coefficients."""
    from scipy.integrate import DOP853

    # Stages 0 to 11 make the step. Stage 12 is its end, so its row holds the solution's weights.
    # Stages 13 to 15 serve the interpolant alone.
    matrix = np.zeros((16, 16))
    matrix[:12, :12], matrix[12, :12], matrix[13:] = DOP853.A, DOP853.B, DOP853.A_EXTRA
    return Tableau(
        order=8,
        last_stage=12,
        nodes=np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA]),
        matrix=matrix,
        errors=(DOP853.E5, DOP853.E3),
        dense=np.ascontiguousarray(DOP853.D),
    )


def _prince_dormand() -> Tableau:
    """Prince and Dormand's 8(7) pair of 1981, whose coefficients are in a file beside this one.

    The file leaves out the empty row of stage 0. Each row is padded with zeros to make the matrix
    square.
    """
    table = tomllib.loads(Path(__file__).with_name("dop87.toml").read_text("utf-8"))
    stages = len(table["nodes"])
    rows: list[list[float]] = [[], *table["matrix"]]
    return Tableau(
        order=8,
        last_stage=13,
        nodes=np.array(table["nodes"]),
        matrix=np.array([row + [0] * (stages - len(row)) for row in rows]),
        errors=(np.array(table["error"]),),
        dense=np.array(table["dense"]),
        is_predictive=True,
    )
