"""serial:// and kiss:// as users write them. Light to import."""

from __future__ import annotations

import re
from dataclasses import dataclass

from rtcodec.carriers.addresses import HostAndPort, parse_address, show_address
from rtcodec.errors import UsageError

SERIAL, KISS = "serial", "kiss"
EXAMPLES = {
    SERIAL: "serial:///dev/ttyUSB0?baud=19200 or serial://COM3?baud=19200",
    KISS: "kiss://HOST:PORT or kiss:///dev/ttyUSB0?baud=9600",
}
DEFAULT_BAUD = 9600
BAUDS = range(2400, 12_000_001)  # a slower line carries less than the least that a call needs
BITS_A_BYTE = 10  # on the line, with a start bit and a stop bit
LARGEST_SSID = 15


@dataclass(frozen=True)
class SerialPort:
    device: str
    baud: int

    @property
    def bitrate(self) -> int:
        return 8 * self.baud // BITS_A_BYTE


@dataclass(frozen=True)
class Line:
    scheme: str
    port: SerialPort | HostAndPort

    @property
    def name(self) -> str:
        return self.port.device if isinstance(self.port, SerialPort) else show_address(self.port)


@dataclass(frozen=True)
class CallSign:
    name: str
    ssid: int = 0  # tells apart the stations of one operator


def parse_line(text: str) -> Line | None:
    """None for an address of another kind."""
    if not (
        match := re.fullmatch(rf"({SERIAL}|{KISS}):(?://)?(.*)", text.strip(), re.IGNORECASE | re.DOTALL)
    ):
        return None
    scheme, (place, _, query) = match[1].lower(), match[2].partition("?")
    is_device = re.fullmatch(r"/.+|COM\d+|\\\\.+", place, re.IGNORECASE) and "\0" not in place
    if is_device and (baud := re.fullmatch("(?:baud=([0-9]{1,9}))?", query)):
        if (rate := int(baud[1] or DEFAULT_BAUD)) not in BAUDS:
            raise UsageError(f"the baud rate must be from {BAUDS[0]:,} to {BAUDS[-1]:,}, not {rate:,}")
        return Line(scheme, SerialPort(place, rate))
    if scheme == KISS and ":" in place and not (query or is_device):
        return Line(scheme, parse_address(place.removesuffix("/")))
    if place.isdigit() and "//" not in text:
        return None  # a host of that name, and its port
    raise UsageError(f"{text!r} is not an address; write {EXAMPLES[scheme]}")


def parse_call_sign(text: str) -> CallSign:
    match = re.fullmatch("([A-Z0-9]{1,6})(?:-([0-9]{1,2}))?", text.strip().upper())
    if match is None or int(match[2] or 0) > LARGEST_SSID:
        raise UsageError(
            f"{text!r} is not a call sign; give up to six letters and digits, then any -1 to -{LARGEST_SSID}"
        )
    return CallSign(match[1], int(match[2] or 0))
