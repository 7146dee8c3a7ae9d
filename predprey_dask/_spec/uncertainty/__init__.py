"""Uncertain parameters, and the quasi-random numbers from which they are drawn."""
