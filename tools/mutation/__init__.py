"""Prove that the conformance streams hold the format: change it in one place, and a stream must fail.

    python -m tools.mutation [WORD...] [--parts N] [--format N]

Each rule in `rules.py`, and each table, is changed in turn in a temporary copy of the package.
Tables are found by themselves. A new rule that depends on the picture's size needs a line in `rules.py`.
"""
