"""What can be done with a stored map: compute, zoom, refine, dive, read, check and share."""
