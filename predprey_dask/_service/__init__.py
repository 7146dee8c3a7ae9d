"""Jobs as plain data, the clusters that they run on, and the registry on a scheduler."""
