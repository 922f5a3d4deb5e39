"""rtcodec and its rivals on the same simulated bad links: `python -m tools.links CLIPS`."""
