"""The Cartographer: HoloViews and Panel parts, for notebooks and for `predprey serve`."""
