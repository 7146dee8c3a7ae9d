"""What to write in place of the names that users of deSolve and odin know for the same things."""

_TIMES = "Set t_max under [parameters]. Every run starts at t = 0."
_TOLERANCE = "The solver has only a relative tolerance, which is rtol in a spec."
_PARAMETER_LISTS = ("parms", "pars", "params")
_TIME_HORIZONS = ("times", "time", "tmax", "t_max", "t_end", "tend")

# These are wrong keys at the top of a model file and of a spec alike.
_FILE_KEYS = {
    **dict.fromkeys(_PARAMETER_LISTS, "Write [parameters]."),
    **dict.fromkeys(_TIME_HORIZONS, _TIMES),
    "atol": _TOLERANCE,
}
MODEL_KEYS = {
    **_FILE_KEYS,
    **dict.fromkeys(
        ("state", "states", "y", "y0", "yini", "init", "inits"),
        "Initial values go under [initial].",
    ),
    **dict.fromkeys(
        ("deriv", "derivs", "derivatives", "ode", "odes", "func", "rates"),
        "Differential equations go under [equations].",
    ),
    "update": "A model in discrete time has its equations under [next].",
}
SPEC_KEYS = {
    **_FILE_KEYS,
    **dict.fromkeys(
        ("initial", "state", "y", "y0", "yini", "init"),
        "To change the initial value of a species N, set N0 under [parameters].",
    ),
    **dict.fromkeys(
        ("equations", "next", "reactions", "define", "events", "extinction", "diffusion"),
        "It belongs in the model file. A file that has model = ... is a spec.",
    ),
    **dict.fromkeys(("hmax", "step_size_max"), "Write max_step."),
    "maxsteps": "Write max_steps.",
}
# These are names that are given as parameters, and are none.
PARAMETERS = {
    **dict.fromkeys(
        (*_PARAMETER_LISTS, "parameters"),
        "Give each parameter by its own name, or in Python a dict of them in first place.",
    ),
    **dict.fromkeys(_TIME_HORIZONS, "The length of a run is t_max."),
    **dict.fromkeys(("y", "y0", "yini", "state"), "The initial value of a species N is N0."),
    "atol": _TOLERANCE,
}
METHODS = {
    **dict.fromkeys(("lsoda", "lsodar"), 'Write "auto", which also detects a stiff model.'),
    **dict.fromkeys(("lsode", "lsodes", "vode", "radau", "bdf"), 'Write "rosenbrock".'),
    **dict.fromkeys(("ode45", "ode23", "rk4", "dopri5", "adams"), 'Write "rkf45".'),
    **dict.fromkeys(("euler", "iteration"), "For fixed steps, write the model under [next]."),
    **dict.fromkeys(("gillespie", "ssa"), 'Write "exact", in a model with [[reactions]].'),
}
