"""The choice of a shape's description. It may import `vision`, `format` and `kernels`."""
