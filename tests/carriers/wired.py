"""A carrier that is not UDP: two ends joined in memory."""

import asyncio

from rtcodec.carriers.carrier import Carrier
from rtcodec.transport.simulation.network import SimulatedAddress


class WiredCarrier(Carrier):
    peer_name = None

    def __init__(self, other_address, dials):
        super().__init__()
        self.peer_name = "the other end" if dials else None
        self.other, self.other_address = None, other_address
        self.sent = []

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        return None

    async def find_peer(self):
        return (self.other_address,) if self.peer_name else ()

    def send(self, datagram, address):
        assert address == self.other_address
        self.sent.append(datagram)
        asyncio.get_running_loop().call_soon(self.other.on_datagram, datagram, self.other.other_address)


def wired_pair(**sizes):
    """The end that dials, and the end that waits."""
    near = WiredCarrier(SimulatedAddress("far", **sizes), dials=True)
    far = WiredCarrier(SimulatedAddress("near", **sizes), dials=False)
    near.other, far.other = far, near
    return near, far
