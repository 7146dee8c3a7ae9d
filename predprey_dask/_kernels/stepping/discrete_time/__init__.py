"""Models in discrete time: each step is one unit of time, from one census to the next."""
