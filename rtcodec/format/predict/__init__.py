"""A block's prediction: motion, BMFS, intra modes and light. Part of the format."""
