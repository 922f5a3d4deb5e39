"""Looks at pictures: faces, people, moving objects, scene cuts, and pictures between two frames.

No stream depends on any of it, so it may use floating point and SciPy. It may import `format` and `kernels`.
"""
