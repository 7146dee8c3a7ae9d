"""Dask arrays of points, submitted in bounded batches, with progress and retries."""
