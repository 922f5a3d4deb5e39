"""Where the bytes on the wire went."""

from __future__ import annotations

from dataclasses import dataclass

IPV4_HEADERS = 28  # bytes of IP and UDP
IPV6_HEADERS = 48

Address = tuple[str, int]  # a numeric host and a port


def header_size(address: Address) -> int:
    return IPV6_HEADERS if ":" in address[0] else IPV4_HEADERS


@dataclass(frozen=True)
class Traffic:
    """One direction, in bytes on the wire."""

    datagrams: int = 0
    payload: int = 0
    headers: int = 0  # IP, UDP, framing and encryption of the datagrams that carry video
    parity: int = 0
    control: int = 0  # acknowledgements, greetings and keep-alives

    @property
    def total(self) -> int:
        return self.payload + self.headers + self.parity + self.control

    def __add__(self, other: Traffic) -> Traffic:
        return Traffic(
            self.datagrams + other.datagrams,
            self.payload + other.payload,
            self.headers + other.headers,
            self.parity + other.parity,
            self.control + other.control,
        )


@dataclass(frozen=True)
class Counters:
    """A snapshot of one side of a call. Counts run from its start."""

    sent: Traffic = Traffic()
    received: Traffic = Traffic()
    datagrams_lost: int = 0  # of our video, as the peer reports
    incoming_lost: int = 0  # of the peer's video
    rejected: int = 0  # damaged, replayed or a stranger's
    loss: float = 0.0  # the recent share of our video's datagrams
    round_trip: float | None = None  # s
    queue_delay: float = 0.0  # s, on the way out
    rate: float = 0.0  # bit/s that the sender aims at
    ceiling: float = 0.0  # bit/s
