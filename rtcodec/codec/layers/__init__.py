"""Object layers: each object is a stream of its own, with a shape, that decodes without the others."""
