"""What a link carries, one folder a stream. Each fits the protocols of `session/stream.py`.

A stream asks the link for room, and leaves rate and repair to it. It may import `events`, `session`, `wire`.
"""
