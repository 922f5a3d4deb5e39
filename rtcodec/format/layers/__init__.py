"""Object layers: each is a stream of its own, with a shape, that decodes alone. Part of the format."""
