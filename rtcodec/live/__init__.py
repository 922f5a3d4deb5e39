"""The asyncio shell: sockets, clocks and threads."""
