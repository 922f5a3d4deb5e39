"""The way to the other side: a UDP address, a relay or a line, and the carrier for it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rtcodec.carriers.addresses import HostAndPort, parse_address, show_address
from rtcodec.carriers.lines.addresses import KISS, CallSign, Line, SerialPort, parse_call_sign, parse_line
from rtcodec.cli.options.live import WireOptions
from rtcodec.cli.options.passphrase import VARIABLE
from rtcodec.cli.terminal import say
from rtcodec.errors import UsageError
from rtcodec.live.settings import CallSettings
from rtcodec.transport.limits import SMALLEST_BITRATE

if TYPE_CHECKING:
    from rtcodec.carriers.carrier import Carrier

KISS_BITRATE = 8_000  # bit/s; KISS does not tell the rate on the air, and this fits 9600 baud
LINES_HELP = "Or serial://DEVICE?baud=N, kiss://HOST:PORT or kiss://DEVICE?baud=N."


@dataclass(frozen=True)
class Route:
    place: HostAndPort | Line
    dials: bool
    is_relayed: bool = False
    call_sign: CallSign | None = None

    @property
    def is_amateur(self) -> bool:
        return isinstance(self.place, Line) and self.place.scheme == KISS

    @property
    def for_the_other_side(self) -> str:
        """What its user gives to `call`."""
        if isinstance(self.place, Line):
            return "ITS-LINE"
        return f"--via {show_address(self.place)}" if self.is_relayed else f"THIS-HOST:{self.place[1]}"

    def title(self, direct: str, relayed: str) -> str:
        name = self.place.name if isinstance(self.place, Line) else show_address(self.place)
        return f"{relayed} via {name}" if self.is_relayed else f"{direct} {name}"

    def fit(self, settings: CallSettings, bitrate: int | None) -> CallSettings:
        """With a ceiling that the line carries. `bitrate` is the user's own, if any."""
        ceiling = settings.bitrate
        if self.is_amateur and bitrate is None:
            ceiling = min(ceiling, KISS_BITRATE)
        if isinstance(self.place, Line) and isinstance(self.place.port, SerialPort):
            ceiling = min(ceiling, max(SMALLEST_BITRATE, self.place.port.bitrate))
        return replace(settings, bitrate=ceiling)

    def carrier(self, settings: CallSettings) -> Carrier:
        if isinstance(self.place, Line):
            from rtcodec.carriers.lines.carrier import LineCarrier

            if self.is_amateur and settings.passphrase is not None:
                say("This call is encrypted, since it has a passphrase. Amateur radio's rules forbid that.")
            return LineCarrier(self.place, self.dials, self.call_sign)
        if self.is_relayed:
            return _relayed_carrier(self.place, settings)
        from rtcodec.carriers.udp import UdpCarrier

        return UdpCarrier(peer=self.place) if self.dials else UdpCarrier(listen=self.place)


def choose_route(address: str | None, wire: WireOptions, *, dials: bool, only_listens: bool = False) -> Route:
    """A side that `only_listens` is of some use without a call sign."""
    if wire.via is not None and address is None:
        route = Route(parse_address(wire.via), dials=True, is_relayed=True)
    elif wire.via is None and address is not None:
        route = Route(parse_line(address) or parse_address(address, is_local=not dials), dials)
    else:
        raise UsageError(
            f"give either {'HOST:' if dials else '[HOST:]'}PORT, or a relay with --via HOST:PORT"
        )
    if wire.callsign is not None:
        if not route.is_amateur:
            raise UsageError("--callsign is for a kiss:// address")
        return replace(route, call_sign=parse_call_sign(wire.callsign))
    if route.is_amateur and not only_listens:
        raise UsageError("to transmit over KISS takes your call sign; give --callsign")
    return route


def _relayed_carrier(relay: HostAndPort, settings: CallSettings) -> Carrier:
    from rtcodec.carriers.relay.carrier import RelayedCarrier
    from rtcodec.transport.wire.seals import stretch

    if settings.one_way:
        raise UsageError("--via needs a link that answers, so it cannot be used with --one-way")
    if settings.passphrase is None:
        raise UsageError(f"at a relay, the passphrase finds the other side; give --key-file or {VARIABLE}")
    return RelayedCarrier(relay, stretch(settings.passphrase))
