"""Figures, notebook displays and the browser app."""
