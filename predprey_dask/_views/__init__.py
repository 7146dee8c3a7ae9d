"""Matplotlib figures and notebook displays."""
