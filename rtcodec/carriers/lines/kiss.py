"""Frames for a packet-radio modem: AX.25 UI frames, handed over in KISS. The modem adds the checksum."""

from __future__ import annotations

from rtcodec.carriers.lines.addresses import CallSign
from rtcodec.carriers.lines.framing import LineAddress, Splitter

FEND, FESC = b"\xc0", b"\xdb"  # KISS's end of a frame, and its escape
ESCAPED_FEND, ESCAPED_FESC = FESC + b"\xdc", FESC + b"\xdd"
DATA_COMMAND = b"\0"  # for the modem's first radio port

DESTINATION = CallSign("RTC")  # as in APRS, it names the program and no station
NAME_SIZE, ADDRESS_SIZE = 6, 7  # bytes
MOST_ADDRESSES = 10  # with eight digipeaters
COMMAND_BIT, RESERVED_BITS, LAST_ADDRESS_BIT = 0x80, 0x60, 0x01  # beside an address's SSID
UI_NO_LAYER_3 = b"\x03\xf0"  # the control field and the protocol's identifier
HEADER_SIZE = 2 * ADDRESS_SIZE + len(UI_NO_LAYER_3)
CHECK_SIZE = 2
LONGEST_FRAME = 255  # bytes, with the modem's checksum
# On the air that checksum, a flag and stuffed bits; on the way to the modem two ends, a command and escapes.
OVERHEAD = HEADER_SIZE + 6


class KissFraming:
    address = LineAddress(OVERHEAD, LONGEST_FRAME - HEADER_SIZE - CHECK_SIZE)

    def __init__(self, call_sign: CallSign | None) -> None:
        """Without a call sign it only listens."""
        self._call_sign = call_sign
        self._splitter = Splitter(FEND, 2 * (LONGEST_FRAME + MOST_ADDRESSES * ADDRESS_SIZE))

    def write(self, datagram: bytes) -> bytes:
        if self._call_sign is None:
            return b""
        addresses = _address(DESTINATION, COMMAND_BIT) + _address(self._call_sign, LAST_ADDRESS_BIT)
        frame = DATA_COMMAND + addresses + UI_NO_LAYER_3 + datagram
        return FEND + frame.replace(FESC, ESCAPED_FESC).replace(FEND, ESCAPED_FEND) + FEND

    def read(self, data: bytes) -> list[bytes]:
        escaped = self._splitter.split(data)
        frames = (each.replace(ESCAPED_FEND, FEND).replace(ESCAPED_FESC, FESC) for each in escaped)
        return [datagram for frame in frames if (datagram := _datagram_in(frame))]


def _address(call_sign: CallSign, flags: int) -> bytes:
    name = bytes(letter << 1 for letter in call_sign.name.ljust(NAME_SIZE).encode())
    return name + bytes([RESERVED_BITS | call_sign.ssid << 1 | flags])


def _datagram_in(frame: bytes) -> bytes:
    """Nothing, for the other traffic on the channel."""
    if frame.startswith(DATA_COMMAND + _address(DESTINATION, 0)[:NAME_SIZE]):
        frame = frame.removeprefix(DATA_COMMAND)
        for end in range(2 * ADDRESS_SIZE, min(len(frame), MOST_ADDRESSES * ADDRESS_SIZE + 1), ADDRESS_SIZE):
            if frame[end - 1] & LAST_ADDRESS_BIT:
                return frame[end + len(UI_NO_LAYER_3) :] if frame.startswith(UI_NO_LAYER_3, end) else b""
    return b""
