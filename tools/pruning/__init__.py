"""Trains the networks that prune the encoder's search. No stream depends on them."""
