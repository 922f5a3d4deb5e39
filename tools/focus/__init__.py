"""Trains the network behind `--focus`, and measures what focus gains and costs."""
