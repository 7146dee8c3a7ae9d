"""Lanes: where the state of a batch lives, and the loop that starts points and collects results.

A lane solves one point at a time. No lane reads the state of another, so a result depends on its
point alone. `state` declares the rows that all parts of a kernel share, and `driver` has the loop.
"""
