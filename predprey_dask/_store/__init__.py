"""The Zarr layout, commits and the format version. docs/store-format.md is the description."""
