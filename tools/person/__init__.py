"""Trains the network behind `--objects auto`."""
