"""Shape coding: run lengths, binary arithmetic coding, chain codes and polygons. Part of the format."""
