"""How fast to send: what acknowledgements tell of the path, the rate that follows, and pacing.

It counts bytes and seconds, and knows no stream. It may import `wire`.
"""
