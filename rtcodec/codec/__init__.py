"""The codec: state, syntax, prediction, residual, filters and reconstruction."""
