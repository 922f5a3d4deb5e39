"""Trains the entropy model and the loop filter on the codec's own output."""
