"""Random forests for every method: one tree format, one grower and one router."""
