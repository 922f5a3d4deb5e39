"""What the relay and its callers say among themselves. Any other datagram is the call's."""

from __future__ import annotations

import enum
import hmac
import ipaddress
from dataclasses import dataclass

import msgpack
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from rtcodec.carriers.addresses import LARGEST_PORT
from rtcodec.carriers.sockets import UdpAddress

MARK = "via"
PACKED_MARK = msgpack.packb(MARK)
JOIN, REPLY, PING, PONG, LEAVE = range(5)
TOKEN_SIZE = 8  # bytes of a member's name, a cookie, a nonce or a tag
ROOM_SIZE, SIGNATURE_SIZE = 32, 64
MOST_FIELDS = 15  # later versions may add some


class Standing(enum.IntEnum):
    UNPROVEN = 0  # join again with this cookie
    WAITING = 1
    PAIRED = 2
    TAKEN = 3  # two others are talking in this room
    FULL = 4


@dataclass(frozen=True)
class Join:
    """A room is a public key made from the passphrase, so that to see one is not enough to enter it."""

    room: bytes
    member: bytes  # drawn for each call; it keeps its seat when its address changes
    cookie: bytes  # shows that it receives at its address
    signature: bytes

    def is_signed(self) -> bool:
        try:
            Ed25519PublicKey.from_public_bytes(self.room).verify(
                self.signature, _signed(self.member, self.cookie)
            )
        except InvalidSignature:
            return False
        return True

    def write(self) -> bytes:
        return msgpack.packb([MARK, JOIN, self.room, self.member, self.cookie, self.signature])


@dataclass(frozen=True)
class Reply:
    """One for each join, and shorter."""

    member: bytes
    cookie: bytes
    standing: Standing
    partner: UdpAddress | None = None  # as the relay sees it

    def write(self) -> bytes:
        fields = [MARK, REPLY, self.member, self.cookie, self.standing]
        if self.partner:
            fields += [ipaddress.ip_address(self.partner.host).packed, self.partner.port]
        return msgpack.packb(fields)


@dataclass(frozen=True)
class Leave:
    member: bytes

    def write(self) -> bytes:
        return msgpack.packb([MARK, LEAVE, self.member])


@dataclass(frozen=True)
class Probe:
    """Between the two sides, past the relay. A pong repeats its ping's nonce."""

    kind: int
    member: bytes  # its sender
    nonce: bytes
    tag: bytes

    def write(self) -> bytes:
        return msgpack.packb([MARK, self.kind, self.member, self.nonce, self.tag])


Control = Join | Reply | Leave | Probe


class Credentials:
    """What a side makes of the passphrase's key. None of it leads back there."""

    def __init__(self, key: bytes, member: bytes) -> None:
        self.member = member
        self._signer = Ed25519PrivateKey.from_private_bytes(hmac.digest(key, b"rtcodec room 1", "sha256"))
        self._probe_key = hmac.digest(key, b"rtcodec probe 1", "sha256")

    def join(self, cookie: bytes) -> Join:
        room = self._signer.public_key().public_bytes_raw()
        return Join(room, self.member, cookie, self._signer.sign(_signed(self.member, cookie)))

    def probe(self, kind: int, nonce: bytes) -> Probe:
        return Probe(kind, self.member, nonce, self._tag(kind, self.member, nonce))

    def is_partners(self, probe: Probe) -> bool:
        tag = self._tag(probe.kind, probe.member, probe.nonce)
        return probe.member != self.member and hmac.compare_digest(tag, probe.tag)

    def _tag(self, kind: int, member: bytes, nonce: bytes) -> bytes:
        return token(self._probe_key, bytes([kind]) + member + nonce)


def token(key: bytes, text: bytes) -> bytes:
    return hmac.digest(key, text, "sha256")[:TOKEN_SIZE]


def read_control(datagram: bytes) -> Control | None:
    if not datagram.startswith(PACKED_MARK, 1):
        return None
    try:
        return _read(msgpack.unpackb(datagram, max_array_len=MOST_FIELDS, max_map_len=0))
    except (ValueError, msgpack.UnpackException):
        return None


def _read(fields: object) -> Control | None:
    match fields:
        case [_, int(kind), bytes(room), bytes(member), bytes(cookie), bytes(signature), *_] if kind == JOIN:
            is_sized = (len(room), len(signature)) == (ROOM_SIZE, SIGNATURE_SIZE) and _are_tokens(
                member, cookie
            )
            return Join(room, member, cookie, signature) if is_sized else None
        case [_, int(kind), bytes(member), bytes(cookie), int(standing), *partner] if kind == REPLY:
            reply = Reply(member, cookie, Standing(standing), _read_partner(partner))
            return reply if _are_tokens(member, cookie) else None
        case [_, int(kind), bytes(member), bytes(nonce), bytes(tag), *_] if kind in (PING, PONG):
            return Probe(kind, member, nonce, tag) if _are_tokens(member, nonce, tag) else None
        case [_, int(kind), bytes(member), *_] if kind == LEAVE:
            return Leave(member)
    return None


def _read_partner(fields: list[object]) -> UdpAddress | None:
    match fields:
        case [bytes(host), int(port), *_] if 0 < port <= LARGEST_PORT:
            return UdpAddress(str(ipaddress.ip_address(host)), port)
    return None


def _are_tokens(*fields: bytes) -> bool:
    return all(len(field) == TOKEN_SIZE for field in fields)


def _signed(member: bytes, cookie: bytes) -> bytes:
    return b"rtcodec join 1" + member + cookie
