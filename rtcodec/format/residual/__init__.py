"""A block's residual: cuts, the mask, the quantiser and the coefficients. Part of the format."""
