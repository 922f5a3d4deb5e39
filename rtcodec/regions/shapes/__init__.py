"""Shape coding: run lengths, binary arithmetic coding, chain codes and polygons."""
