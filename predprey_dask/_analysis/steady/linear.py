"""Linear algebra on stacks of small matrices, where one bad matrix must not stop the rest."""

import numpy as np


def row_sizes(matrices: np.ndarray) -> np.ndarray:
    """The largest magnitude in each row, or 1 for a row of zeros."""
    sizes = np.abs(matrices).max(axis=-1, keepdims=True, initial=0.0)
    return np.where(sizes > 0, sizes, 1.0)


def solved(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Solve for the columns of `sides`. A singular matrix gives NaN.

    Rows are scaled first, because pivoting would otherwise depend on their units.
    """
    sizes = row_sizes(matrices)
    matrices, sides = matrices / sizes, sides / sizes
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        is_regular = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
        regular = np.where(is_regular, matrices, np.eye(matrices.shape[-1]))
        return np.where(is_regular, np.linalg.solve(regular, sides), np.nan)


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """By falling real part. A matrix that is not finite gives NaN."""
    is_finite = np.isfinite(matrices).all(axis=(-1, -2))
    values = np.linalg.eigvals(np.where(is_finite[..., None, None], matrices, 0.0))
    return np.where(is_finite[..., None], np.sort(values.astype(complex))[..., ::-1], np.nan)
