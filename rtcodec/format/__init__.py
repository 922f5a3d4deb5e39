"""All that a decoder needs, and nothing else. A changed number here breaks every recording.

It may import `kernels` and the plain modules beside it, and NumPy but not SciPy. Its tables are stored or
made in whole numbers. The top level holds a frame's state, header and quadtree, and the decoder.
"""
