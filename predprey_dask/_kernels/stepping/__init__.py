"""Stepping: a folder for each way of moving a state through time, and what they all share.

Each such folder has a `stepper.py`, which fills in `interface.Stepper` under the name STEPPER.
"""
