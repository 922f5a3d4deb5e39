"""Frames for a plain serial line: a datagram and its CRC-32, between zeros, with its own zeros stuffed away.

The stuffing is COBS (Cheshire and Baker), which adds a byte in 254 whatever the data. With escapes, as in
SLIP, a frame could take twice its length, and a rate could not be promised.
"""

from __future__ import annotations

import zlib

from rtcodec.carriers.lines.framing import LineAddress, Splitter

DELIMITER = b"\0"
CHECK_SIZE = 4  # bytes
LONGEST_RUN = 254  # bytes without a zero that one code stands for
LARGEST_DATAGRAM = 2 * LONGEST_RUN - CHECK_SIZE - 1  # bytes; it takes at most two codes
OVERHEAD = CHECK_SIZE + 2 + 2 * len(DELIMITER)


class CobsFraming:
    address = LineAddress(OVERHEAD, LARGEST_DATAGRAM)

    def __init__(self) -> None:
        self._splitter = Splitter(DELIMITER, LARGEST_DATAGRAM + OVERHEAD)

    def write(self, datagram: bytes) -> bytes:
        """The first zero ends any noise that came while the line was idle."""
        return DELIMITER + stuff(datagram + _check(datagram)) + DELIMITER

    def read(self, data: bytes) -> list[bytes]:
        frames = (each for each in map(unstuff, self._splitter.split(data)) if len(each) > CHECK_SIZE)
        return [each[:-CHECK_SIZE] for each in frames if each[-CHECK_SIZE:] == _check(each[:-CHECK_SIZE])]


def stuff(data: bytes) -> bytes:
    """Each run of other bytes follows its length plus one. A zero ends it, unless it is the longest."""
    stuffed = bytearray()
    for run in data.split(DELIMITER):
        for start in range(0, len(run) + 1, LONGEST_RUN):
            part = run[start : start + LONGEST_RUN]
            stuffed += bytes([len(part) + 1]) + part
    return bytes(stuffed)


def unstuff(stuffed: bytes) -> bytes:
    """It must hold no zero. A run that is cut short gives nothing: noise of all FF has a sound CRC."""
    data, place = bytearray(), 0
    while place < len(stuffed):
        code = stuffed[place]
        data += stuffed[place + 1 : place + code]
        place += code
        if code <= LONGEST_RUN and place < len(stuffed):
            data += DELIMITER
    return bytes(data) if place == len(stuffed) else b""


def _check(datagram: bytes) -> bytes:
    return zlib.crc32(datagram).to_bytes(CHECK_SIZE)
