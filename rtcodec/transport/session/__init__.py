"""Who the peer is, what the two sides agree on, and the link that all streams share.

It knows a stream only by the protocols of `stream.py`. It may import `repair`, `congestion` and `wire`.
"""
