"""Measures calls: beside rivals on bad links, for an hour, and as real processes."""
