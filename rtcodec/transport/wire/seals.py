"""The two ways to protect a datagram's fields: a checksum, or encryption under a passphrase.

Both depend on the sender's session, so that no datagram needs to name it.
"""

from __future__ import annotations

import binascii
import secrets
import unicodedata

import msgpack
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from rtcodec.transport.wire.fields import BadDatagramError, Fields, binary, unpack

CHECK_SIZE = 2  # bytes
TAG_SIZE = 12
NONCE_SIZE = 12
KEY_SIZE = 32
# A salt sent by the caller would let any stranger make us run the slow hash.
PASSPHRASE_SALT = b"rtcodec passphrase 1"
SCRYPT_COST = 1 << 16  # 64 MiB
PASSPHRASE_LETTERS = "0123456789abcdefghjkmnpqrstvwxyz"  # no i, l, o or u: it gets read out and typed


def stretch(passphrase: str) -> bytes:
    """The key that both sides share. Slow on purpose."""
    text = unicodedata.normalize("NFKC", passphrase).encode(errors="surrogateescape")
    return Scrypt(PASSPHRASE_SALT, KEY_SIZE, n=SCRYPT_COST, r=8, p=1).derive(text)


def make_passphrase() -> str:
    """100 random bits."""
    return "-".join("".join(secrets.choice(PASSPHRASE_LETTERS) for _ in range(4)) for _ in range(5))


class Checksum:
    """A CRC in the last bytes of the last field, which keeps the datagram one msgpack array."""

    def __init__(self, session: bytes) -> None:
        self._start = binascii.crc_hqx(session, 0xFFFF)

    def seal(self, fields: Fields, counter: int, context: bytes) -> bytes:
        body = msgpack.packb([*fields[:-1], binary(fields[-1]) + bytes(CHECK_SIZE)])[:-CHECK_SIZE]
        return body + self._check(context + body)

    def open(self, sealed: bytes, counter: int, context: bytes) -> Fields:
        if sealed[-CHECK_SIZE:] != self._check(context + sealed[:-CHECK_SIZE]):
            raise BadDatagramError
        *fields, last = unpack(sealed)
        return [*fields, binary(last)[:-CHECK_SIZE]]

    def _check(self, data: bytes) -> bytes:
        return binascii.crc_hqx(data, self._start).to_bytes(CHECK_SIZE)


class Cipher:
    """AES-256-CCM, which unlike GCM is made for a short tag. A counter must never be used twice."""

    def __init__(self, session: bytes, key: bytes) -> None:
        session_key = HKDF(SHA256(), KEY_SIZE, salt=session, info=b"rtcodec session 1").derive(key)
        self._cipher = AESCCM(session_key, TAG_SIZE)

    def seal(self, fields: Fields, counter: int, context: bytes) -> bytes:
        return self._cipher.encrypt(counter.to_bytes(NONCE_SIZE), msgpack.packb(fields), context)

    def open(self, sealed: bytes, counter: int, context: bytes) -> Fields:
        try:
            return unpack(self._cipher.decrypt(counter.to_bytes(NONCE_SIZE), sealed, context))
        except InvalidTag as error:
            raise BadDatagramError from error


def make_seal(session: bytes, key: bytes | None) -> Checksum | Cipher:
    return Checksum(session) if key is None else Cipher(session, key)
