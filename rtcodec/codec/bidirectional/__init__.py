"""Bidirectional frames for recordings: predicted region by region from an anchor on each side."""
