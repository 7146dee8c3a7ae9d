"""A model: how its file is read and checked, and what its formulas depend on."""
