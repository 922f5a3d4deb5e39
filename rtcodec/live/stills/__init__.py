"""A call's stills: when one is taken, coding and decoding them off the loop, and keeping them."""
