"""Compiled primitives over arrays and integers. They know no bitstream, and import only their toolchain.

A module whose docstring says "The format relies on this" must give the same results for ever.
"""
