"""What a frame holds: the X-ray, and the count of its bits.

It watches a decoder, and may import `format` and `kernels`.
"""
