"""What can be asked of a run, and for which models."""
