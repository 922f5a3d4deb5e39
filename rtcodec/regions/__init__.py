"""Segmentation, region motion, tracking, shapes and interpolation."""
