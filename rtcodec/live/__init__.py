"""The asyncio shell around the transport: sockets, clocks and threads."""
