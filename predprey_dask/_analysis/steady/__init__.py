"""Find equilibria, follow them as parameters change, and locate their bifurcations.

No result may depend on the units of a species or of time. So no tolerance here has a unit: each is
relative to a species' scale (`scales`), or to a rate's gross size, which is the sum of the
magnitudes of its terms and sets its rounding error (`program`).

In every array the last axis runs over species or coordinates, and earlier axes run over points.
Undefined values are NaN, so callers turn off NumPy's warnings.
"""
