"""What moves datagrams. Each carrier derives from the class in `carrier.py`, and its addresses are its own.

A carrier never reads a call's datagrams. Of `transport` it may import `address`, `limits` and `simulation`.
"""
