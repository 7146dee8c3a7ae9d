"""Validated, immutable descriptions of models, climates and specs, and their readers."""
