"""The rates and datagram sizes that a call can work with."""

from __future__ import annotations

from rtcodec.errors import UsageError

SMALLEST_BITRATE = 2_000  # bit/s; below it, greetings and acknowledgements leave nothing for video
LARGEST_BITRATE = 10_000_000
LARGEST_OVERHEAD = 48  # bytes that a carrier may put around a datagram; IPv6 and UDP take them all
SMALLEST_MTU = 127  # bytes, that overhead included
DEFAULT_MTU = 1200
LARGEST_MTU = 9000
LONGEST_BUFFER = 5.0  # s of delay that a user may trade for a better picture
SHORTEST_STILL_INTERVAL = 1.0  # s between the starts of two stills


def check_bitrate(bitrate: float) -> None:
    if not SMALLEST_BITRATE <= bitrate <= LARGEST_BITRATE:
        raise UsageError(
            f"a call's bit rate must be from {SMALLEST_BITRATE:,} to {LARGEST_BITRATE:,} bit/s,"
            f" not {bitrate:,.0f}"
        )


def check_buffer(buffer: float) -> None:
    if not 0 <= buffer <= LONGEST_BUFFER:
        raise UsageError(
            f"a call's buffer must be from 0 to {1000 * LONGEST_BUFFER:.0f} ms, not {1000 * buffer:.0f}"
        )


def check_mtu(mtu: int) -> None:
    if not SMALLEST_MTU <= mtu <= LARGEST_MTU:
        raise UsageError(f"the MTU must be from {SMALLEST_MTU} to {LARGEST_MTU} bytes, not {mtu}")
