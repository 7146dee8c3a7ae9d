"""The survival job on other solvers. Each maker takes a tolerance and gives a run."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from . import machine
from .job import RAMP, START, T_MAX, THRESHOLD, Run, piece, rates


@cache
def native() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("native.cpp"), f"{folder}/native.so"
        processor = machine.AVX2_PROCESSOR if machine.is_held_to_avx2() else "native"
        flags = ["-O3", f"-march={processor}", "-shared", "-fPIC"]
        subprocess.run(["g++", *flags, source, "-o", library], check=True)
        return ctypes.CDLL(library)


def cpp(rtol: float) -> Run:
    def run(points: np.ndarray) -> np.ndarray:
        points, times = np.ascontiguousarray(points), np.empty(len(points))
        size, tolerance = ctypes.c_long(len(points)), ctypes.c_double(rtol)
        native().survival_times(points.ctypes, size, tolerance, times.ctypes)
        return times

    return run


def scipy(rtol: float) -> Run:
    """LSODA, which alone takes its steps in compiled code."""
    from scipy.integrate import solve_ivp

    def slopes(t: float, y: np.ndarray, level: float, slope: float, origin: float) -> Any:
        return rates(*y.tolist(), level + slope * (t - origin))

    def falls(t: float, y: np.ndarray, *args: float) -> float:
        return y[1] - THRESHOLD

    falls.terminal = True

    def one(good: float, bad: float) -> float:
        t, y, index = 0.0, START, 0
        while t < T_MAX:
            knot, level, slope = piece(index, good, bad)
            if (stop := min(knot, T_MAX)) > t + 1e-12:
                how = {"args": (level, slope, t), "events": falls, "rtol": rtol, "atol": 1e-20}
                solved = solve_ivp(slopes, (t, stop), y, "LSODA", **how)
                if solved.status == 1:
                    return solved.t[-1]
                y = solved.y[:, -1]
            t, index = stop, index + 1
        return T_MAX

    return lambda points: np.array([one(*point) for point in points.tolist()])


@cache
def _diffrax_batches() -> Any:
    import diffrax
    import jax
    import jax.numpy as jnp
    import optimistix

    jax.config.update("jax_enable_x64", True)

    def slopes(t: Any, y: Any, args: Any) -> Any:
        good, bad, half = args
        at = t % (good + bad)
        inside = jnp.where(
            at < good, jnp.minimum(at, good - at), jnp.maximum(good - at, at - good - bad)
        )
        climate = jnp.where(t < good / 2, 1.0, jnp.clip(inside / half, -1, 1))
        return jnp.stack(rates(y[0], y[1], climate))

    def one(point: Any, rtol: Any) -> Any:
        good, bad = point
        half = 0.5 * jnp.minimum(RAMP, point.min())
        corners = jnp.array([good - half, good + half, good + bad - half, good + bad + half])
        knots = (jnp.arange(24)[:, None] * (good + bad) + corners).ravel()
        controller = diffrax.PIDController(rtol=rtol, atol=1e-20)
        return diffrax.diffeqsolve(
            diffrax.ODETerm(slopes),
            diffrax.Tsit5(scan_kind="lax"),
            *(0.0, T_MAX, 0.02, jnp.array(START), (good, bad, half)),
            stepsize_controller=diffrax.ClipStepSizeController(controller, step_ts=knots),
            event=diffrax.Event(
                lambda t, y, args, **_: y[1] / THRESHOLD - 1, optimistix.Newton(1e-10, 1e-10)
            ),
            adjoint=diffrax.ForwardMode(),
            max_steps=100_000,
            throw=False,
        ).ts[-1]

    # A batch waits for its longest member, so small ones are best.
    return jax.jit(lambda points, rtol: jax.lax.map(lambda p: one(p, rtol), points, batch_size=16))


def diffrax(rtol: float) -> Run:
    return lambda points: np.asarray(_diffrax_batches()(points, rtol))


_LANES = 16


def _taylor(tolerance: float, with_event: bool, lanes: int = _LANES) -> Any:
    import heyoka as hy

    n, p = hy.make_vars("n", "p")
    climate = hy.par[0] + hy.par[1] * hy.time if with_event else hy.expression(0.0)
    falls = hy.t_event_batch(p - THRESHOLD, direction=hy.event_direction.negative)
    return hy.taylor_adaptive_batch(
        list(zip((n, p), rates(n, p, climate), strict=True)),
        np.tile(np.array(START)[:, None], lanes),
        tol=tolerance,
        fast_math=True,
        t_events=[falls] if with_event else [],
    )


def heyoka(tolerance: float) -> Run:
    """Batch mode, switched from Python. A lane that finishes takes the next point."""
    solver = _taylor(tolerance, True)

    def run(points: np.ndarray) -> np.ndarray:
        times, waiting, spells = np.empty(len(points)), list(range(len(points))), points.tolist()
        held, pieces, stops = [-1] * _LANES, [0] * _LANES, [0.0] * _LANES
        now, state, pars = [0.0] * _LANES, solver.state, solver.pars
        while True:
            for lane, density in enumerate(state[1].tolist()):
                if held[lane] >= 0 and (density <= THRESHOLD * (1 + 1e-9) or now[lane] >= T_MAX):
                    times[held[lane]], held[lane] = now[lane], -1
                if held[lane] < 0:
                    state[:, lane], now[lane], stops[lane], pieces[lane] = START, 0.0, 0.0, 0
                    held[lane] = waiting.pop() if waiting else -1
                    solver.reset_cooldowns(lane)
                if held[lane] >= 0 and now[lane] >= stops[lane]:
                    knot, level, slope = piece(pieces[lane], *spells[held[lane]])
                    pars[:, lane] = level - slope * now[lane], slope
                    stops[lane], pieces[lane] = min(knot, T_MAX), pieces[lane] + 1
            if max(held) < 0:
                return times
            solver.set_time(now)
            solver.propagate_until(stops)
            now = solver.time.tolist()

    return run


def heyoka_bare(tolerance: float, lengths: np.ndarray, lanes: int) -> Run:
    """As many years as the job has, at climate 0, sorted so that no lane waits."""
    solver, start = _taylor(tolerance, False, lanes), np.array(START)[:, None]

    def run(points: np.ndarray) -> np.ndarray:
        for ends in np.sort(lengths[: len(points)]).reshape(-1, lanes).tolist():
            solver.state[:] = start
            solver.set_time(0.0)
            solver.propagate_until(ends)
        return lengths

    return run
