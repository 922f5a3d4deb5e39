"""rtcodec beside other codecs: `python -m tools.benchmark --help`."""
