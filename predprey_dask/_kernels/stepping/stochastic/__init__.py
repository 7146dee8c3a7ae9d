"""Stochastic models: diffusions, and reactions that are taken one at a time or in leaps.

A scheme is a file, named in `generate.SCHEMES`, with a function from a `Step` to a `Move`. That
function runs once, in Python, and writes one step as arithmetic with no branch. A step's length
is chosen before its random numbers are drawn, so that the choice brings no bias.
"""
