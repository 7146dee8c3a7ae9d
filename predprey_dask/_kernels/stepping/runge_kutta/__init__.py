"""Differential equations, by an embedded Runge-Kutta pair with its own step in each lane.

Most steps are taken in vector code, for all lanes at once: `vector_step` has its parts, and
`generate` puts them together with the model's equations. That code says which lanes need
attention, and `stepper` attends to those one at a time.
"""
