"""The multipliers of a fixed point in discrete time, in a form that acts as eigenvalues do.

A multiplier is an eigenvalue of the Jacobian of the next values. Its *polar form* is a complex
number whose real part is its modulus less 1, and whose imaginary part is its angle, from -pi to pi.
So, as in continuous time, a positive real part means growth, the imaginary part is the angular
frequency, and 0 is where equilibria meet. The real part is finite also for a multiplier of 0, which
it would not be with the logarithm.
"""

import numpy as np


def polar_form(multipliers: np.ndarray) -> np.ndarray:
    return np.abs(multipliers) - 1 + 1j * np.angle(multipliers)


def from_polar_form(values: np.ndarray) -> np.ndarray:
    """Return the multipliers. One whose angle is pi is exactly real."""
    directions = np.where(np.abs(values.imag) == np.pi, -1.0, np.exp(1j * values.imag))
    return (1 + values.real) * directions + 0.0  # which turns -0 into 0


def is_complex(values: np.ndarray) -> np.ndarray:
    """Return whether each multiplier, given in polar form, lies off the real line."""
    angles = np.abs(values.imag)
    return (angles > 0) & (angles < np.pi)
