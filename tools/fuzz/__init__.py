"""Feed damaged input to our own parsers, in this process, and report whatever is not a clean refusal.

    python -m tools.fuzz payload syntax layers between file datagram --cases 10000

Checksums are repaired, or the damage is done behind them, so that it gets deep. The command switches the
kernels' bounds checks on, which needs a compile of its own. A round depends only on its number, so
`--first N --cases 1` runs a failed one again. No socket is opened: calls run over the simulated network.
"""
