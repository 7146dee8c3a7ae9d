"""Measurements of speed. Each is a ratio within one run, or is held against a stated aim."""
