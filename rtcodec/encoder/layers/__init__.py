"""Codes each object as a layer, with a plain encoder for each. It may import the rest of `encoder`."""
