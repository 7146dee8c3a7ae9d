"""The samplers, which make a model's random draws, and the code that calls them.

Each sampler is a part of its own, which is compiled once for all models. It draws for all lanes at
once, or for one lane. Its random numbers depend on the seed, the occasion, the draw number and the
attempt, and on nothing else. The occasion is the census in discrete time, and otherwise the number
of events that have fired.
"""
