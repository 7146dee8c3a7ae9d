"""Small stores: a scan whose tiles take a millisecond, with a plain and a sharded level."""

from pathlib import Path

import predprey_dask as pp
from predprey_dask._lattice.pixels import Step, empty_pixels
from predprey_dask._spec.spec import load_spec
from predprey_dask._store.format.commit_records import make_entry

SCAN = load_spec("fig7")
DEEP = {"T1": (4, 4.25)}  # the first tile of level 6 after 16


def small(store, samples=1, windows=(None, DEEP)):
    scenario = pp.Scenario("variable-territory", "alternating", {"t_max": 20})
    atlas = pp.Atlas.create(store, scenario, {"T1": (0, 16)})
    for window in windows:
        atlas.zoom(window, size=256, samples=samples, progress=False)
    return atlas


def version_of(tiles, samples):
    pixels = empty_pixels(tiles.spec, 256)
    pixels["samples"] = pixels["survival_time"] = pixels["survival_fraction"] = samples
    return make_entry(pixels, tiles.variables, [Step(samples)], {}, {})


def files_of(store):
    """Of a folder or a bucket, by key."""
    if "://" not in store:
        paths = filter(Path.is_file, Path(store).rglob("*"))
        return {path.relative_to(store).as_posix(): path.read_bytes() for path in paths}
    import s3fs

    bucket = s3fs.S3FileSystem(use_listings_cache=False)
    return {k.partition(".zarr/")[2]: v for k, v in bucket.cat(bucket.find(store)).items()}
