"""The asyncio shell around the transport: a call, its video each way, clocks and threads.

A call is handed its carrier. Only `api.py` and `loopback.py` choose one. It may import `carriers` and below.
"""
