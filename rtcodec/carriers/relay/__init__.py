"""A call between two sides that cannot be called: they meet at a relay, and punch a direct path if they can.

`server`, `client` and `punching` have no socket and no clock. `carrier` gives them both.
"""
