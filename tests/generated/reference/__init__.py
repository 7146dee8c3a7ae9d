"""A slow and plain solver of the model language, written from the manual alone.

It imports nothing from the package. A model's dict passes through `families`, which writes out
indices, and `model`, which parses it. Then `equations` or `maps` solves one point, and
`stochastic` or `random_maps` samples many runs of one.

A new function needs one entry in `functions`: in DEFINITIONS if the language can already express
it, as it can `round` and `==`, and otherwise in SCALAR and VECTOR. A new distribution needs a
sampler in `draws`. Trees read a draw or a climate by a name, whose value a solver fills in.
"""
