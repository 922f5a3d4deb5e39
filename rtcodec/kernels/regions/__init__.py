"""Kernels over regions of any shape: finding, matching and moving them. They may import other kernels."""
