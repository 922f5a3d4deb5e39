"""Benchmarks, training and the papers' experiments."""
