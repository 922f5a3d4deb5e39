"""Measures calls: beside rivals on bad links, for an hour, against their length, and as real processes."""
