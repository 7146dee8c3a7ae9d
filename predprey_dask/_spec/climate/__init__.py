"""The kinds of climate, with their parameters and options."""
