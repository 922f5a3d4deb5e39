"""What is done about lost packets: when to acknowledge, the erasure code, parity and retransmission.

It knows packets, and not what they hold. It may import `congestion` and `wire`.
"""
