"""Forcing: a file for each kind of climate, named as in the spec's table of kinds.

A climate is a sequence of spells, each at one level. A kind's file says what its spells are, by
filling in `interface.ClimateKind` under the name CLIMATE. `pieces` then joins them with ramps and
adds noise, and `drivers` lets the kind serve as a driver or be read with a delay.
"""
