"""How fast the codec is, as ratios within one run."""
