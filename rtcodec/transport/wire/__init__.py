"""The bytes of a datagram: seals, greetings, messages, packets and frames.

A change here is a change of the protocol. It holds no policy, and may import only `limits` and `address`.
"""
