"""Feed damaged input to our own parsers, in this process, and report whatever is not a clean refusal.

    python -m tools.fuzz payload voice relay --cases 10000
    python -m tools.fuzz --campaign

A case is one input that differs from the good one, and reaches a parser. Counts in brackets are no cases:
they show how deep the damage got.

Checksums are repaired, or the damage is done behind them, so that it gets deep. The command switches the
kernels' bounds checks on, which needs a compile of its own. A round depends only on its number, so
`--first N --cases 1` runs a failed one again. Nothing goes on a network: calls run in simulated time.
"""
