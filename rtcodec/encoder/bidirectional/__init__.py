"""Codes B-frames between the frames of a plain encoder. It may import the rest of `encoder`."""
