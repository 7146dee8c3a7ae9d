"""What a store's files hold: Zarr metadata, chunks, shards, records and the catalogue."""
