"""Seeded models of bad channels, and a network that runs endpoints over them in simulated time.

It drives an endpoint from outside, and may import only `address`.
"""
