"""B-frames for recordings: predicted region by region from a frame on each side. Part of the format."""
