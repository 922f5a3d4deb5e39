"""The papers' experiments, repeated with the library: `python -m tools.papers --help`."""
