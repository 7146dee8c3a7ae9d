"""Stiff differential equations, by a Rosenbrock method, which is linearly implicit.

Each stage solves linear equations with the Jacobian, in place of the iteration of other implicit
methods, so all lanes do the same arithmetic. Only the vector step differs from that of an explicit
pair. Crossings, discontinuities and observers are left to the scalar code of `runge_kutta`.

`coefficients` has the method, `system` writes a model's programs, `step` runs them, and `judging`
accepts or rejects the result. The linear equations are planned in `elimination`, and solved by
`factors`.
"""
