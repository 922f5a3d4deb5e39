"""Passes over a frame at a given quantiser, on one core or two. They read `analysis`, and run `search`."""
