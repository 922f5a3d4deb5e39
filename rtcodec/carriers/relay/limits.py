"""What a relay takes on. Light to import, since `--help` needs it."""

from __future__ import annotations

from dataclasses import dataclass

from rtcodec.errors import UsageError
from rtcodec.transport.limits import check_bitrate

MOST_SEATS = 100_000


@dataclass(frozen=True)
class RelayLimits:
    calls: int = 500
    waiting: int = 1000  # callers whose partner is yet to come
    seats_a_host: int = 100  # callers from one IPv4 address or IPv6 prefix; a mobile network's NAT has many
    bitrate: int = 256_000  # bit/s each way in each call

    def __post_init__(self) -> None:
        check_bitrate(self.bitrate)
        for count in (self.calls, self.waiting, self.seats_a_host):
            if not 1 <= count <= MOST_SEATS:
                raise UsageError(f"a relay's limits must be from 1 to {MOST_SEATS:,}, not {count}")
