"""The papers' own methods, and the coders that they are compared with. Only the experiments use them."""
