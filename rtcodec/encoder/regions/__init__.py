"""The choice of whole-frame forward motion. It may import `format` and `kernels`."""
