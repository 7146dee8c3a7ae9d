"""A slow and plain solver of the model language, written from the manual alone.

It imports nothing from the package. A model's dict passes through `families`, which writes out
indices, and `model`, which parses it. Then `equations`, `maps` or `stochastic` solves one point.

A new function needs one entry in `functions`: in DEFINITIONS if the language can already express
it, as it can `round` and `==`, and otherwise in SCALAR and VECTOR. A new source of values, such
as a random draw, is an input of `model.Model`, which a solver fills in before each evaluation.
"""
