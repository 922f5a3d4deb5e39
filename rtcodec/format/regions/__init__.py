"""Segmentation that a decoder derives for itself, and the motion of regions. Part of the format."""
