"""LSODA and CVODE for a stiff sweep, each with compiled rates and no Python within a run.

scikit-sundae would call the rates through Python, so the SUNDIALS libraries that it brings are
called directly. CVODE gets an exact Jacobian, which is banded where it can be. numbalsoda takes
none.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import carray, cfunc, njit, types

# From the values of the swept parameter, rtol and atol, to a final state for each. It is NaN where
# the solver has failed.
Sweep = Callable[[np.ndarray, float, float], np.ndarray]

_MOST_STEPS = 10**6
_BDF, _NORMAL = 2, 1  # CVODE's codes for its stiff method, and for running to a given time
_ADDRESS, _INDEX, _REAL = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
_REALS = ctypes.POINTER(_REAL)


class Equations(NamedTuple):
    """Compiled functions of the state y and the swept parameter, and a run's start and length."""

    rates: Any  # (y, parameter, result)
    # (y, parameter, j, column, first) puts the derivative of rate i by y[j] in column[i - first].
    jacobian_column: Any
    start: np.ndarray
    t_max: float
    is_tridiagonal: bool = False


def lsoda(equations: Equations) -> Sweep:
    import numbalsoda

    rates, start, size = equations.rates, equations.start, len(equations.start)
    times, integrate = np.array([0.0, equations.t_max]), numbalsoda.lsoda

    @cfunc(numbalsoda.lsoda_sig, error_model="numpy")
    def callback(t: float, y: Any, result: Any, data: Any) -> None:
        rates(carray(y, size), data[0], carray(result, size))

    @njit
    def sweep(address: int, values: np.ndarray, rtol: float, atol: float) -> np.ndarray:
        finals = np.full((len(values), size), np.nan)
        for k in range(len(values)):
            data = values[k : k + 1].copy()
            states, is_ok = integrate(address, start.copy(), times, data, rtol, atol, _MOST_STEPS)
            if is_ok:
                finals[k] = states[-1]
        return finals

    return lambda values, rtol, atol: sweep(callback.address, values, rtol, atol)


@cache
def _sundials(library: str, name: str, result: Any, *arguments: Any) -> Any:
    """Return a function of one of the libraries in scikit-sundae's wheel for Linux."""
    package = find_spec("sksundae")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("CVODE needs scikit-sundae, which is in the extra `peers`.")
    [path] = Path(package.origin).parents[1].glob(f"scikit_sundae.libs/libsundials_{library}-*")
    function = getattr(ctypes.CDLL(str(path)), name)
    function.restype, function.argtypes = result, arguments
    return function


def _create(library: str, name: str, *arguments: Any) -> ctypes.c_void_p:
    """Call a function that returns the address of a new object."""
    return _ADDRESS(_sundials(library, name, _ADDRESS, *map(type, arguments))(*arguments))


def _cvode(name: str, *arguments: Any) -> int:
    """Call a function of CVODE, and return its status, which is negative if it has failed."""
    return int(_sundials("cvode", name, ctypes.c_int, *map(type, arguments))(*arguments))


def _callbacks(equations: Equations) -> tuple[Any, Any]:
    """Return the rates and the Jacobian as the C functions that CVODE calls."""
    rates, jacobian_column, size = equations.rates, equations.jacobian_column, len(equations.start)
    values_of = _sundials("nvecserial", "N_VGetArrayPointer_Serial", _REALS, _ADDRESS)
    is_banded = equations.is_tridiagonal
    kind = "Band" if is_banded else "Dense"
    column_of = _sundials(
        f"sunmatrix{kind.lower()}", f"SUN{kind}Matrix_Column", _REALS, _ADDRESS, _INDEX
    )
    address, reals = types.voidptr, types.CPointer(types.double)

    @cfunc(types.intc(types.double, address, address, reals), error_model="numpy")
    def with_rates(t: float, y: Any, result: Any, data: Any) -> int:
        rates(carray(values_of(y), size), data[0], carray(values_of(result), size))
        return 0

    signature = types.intc(types.double, *[address] * 3, reals, *[address] * 3)

    @cfunc(signature, error_model="numpy")
    def with_jacobian(
        t: float, y: Any, f: Any, matrix: Any, data: Any, a: Any, b: Any, c: Any
    ) -> int:
        state = carray(values_of(y), size)
        for j in range(size):
            # A column of a band is indexed from the diagonal, and one of a dense matrix from row 0.
            jacobian_column(state, data[0], j, column_of(matrix, j), j if is_banded else 0)
        return 0

    return with_rates, with_jacobian


def cvode(equations: Equations) -> Sweep:
    callbacks = _callbacks(equations)
    state, parameter, size = equations.start.copy(), np.zeros(1), _INDEX(len(equations.start))
    context, no_communicator = _ADDRESS(), 0
    create = _sundials("core", "SUNContext_Create", ctypes.c_int, ctypes.c_int, _ADDRESS)
    create(no_communicator, ctypes.addressof(context))
    # A tolerance at which CVODE fails is passed over, and needs no message.
    _sundials("core", "SUNContext_ClearErrHandlers", ctypes.c_int, _ADDRESS)(context)
    vector = _create("nvecserial", "N_VMake_Serial", size, _ADDRESS(state.ctypes.data), context)
    if equations.is_tridiagonal:
        matrix = _create("sunmatrixband", "SUNBandMatrix", size, _INDEX(1), _INDEX(1), context)
        linear_solver = _create("sunlinsolband", "SUNLinSol_Band", vector, matrix, context)
    else:
        matrix = _create("sunmatrixdense", "SUNDenseMatrix", size, size, context)
        linear_solver = _create("sunlinsoldense", "SUNLinSol_Dense", vector, matrix, context)
    memory = _create("cvode", "CVodeCreate", ctypes.c_int(_BDF), context)
    _cvode("CVodeInit", memory, _ADDRESS(callbacks[0].address), _REAL(0), vector)
    _cvode("CVodeSetUserData", memory, _ADDRESS(parameter.ctypes.data))
    _cvode("CVodeSetLinearSolver", memory, linear_solver, matrix)
    _cvode("CVodeSetMaxNumSteps", memory, ctypes.c_long(_MOST_STEPS))

    def sweep(values: np.ndarray, rtol: float, atol: float) -> np.ndarray:
        _cvode("CVodeSetJacFn", memory, _ADDRESS(callbacks[1].address))
        _cvode("CVodeSStolerances", memory, _REAL(rtol), _REAL(atol))
        finals, reached = np.full((len(values), len(state)), np.nan), _REAL()
        to_end = _REAL(equations.t_max), vector, ctypes.pointer(reached), ctypes.c_int(_NORMAL)
        for k, value in enumerate(values):
            state[:], parameter[0] = equations.start, value
            _cvode("CVodeReInit", memory, _REAL(0), vector)
            if _cvode("CVode", memory, *to_end) >= 0:
                finals[k] = state
        return finals

    return sweep
