"""The X25519 exchange that gives a call a key of its own, which the passphrase alone cannot make again."""

from __future__ import annotations

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.seals import KEY_SIZE


class KeyExchange:
    """With one peer. It is never stored, so the call's key is gone when this and the seals are."""

    def __init__(self, passphrase_key: bytes, random_bytes: bytes) -> None:
        self._passphrase_key = passphrase_key
        self._private = X25519PrivateKey.from_private_bytes(random_bytes)
        self.public = self._private.public_key().public_bytes_raw()

    def call_key(self, theirs: bytes) -> bytes:
        """The same on both sides. It takes the passphrase too, so it is never weaker than that."""
        try:
            shared = self._private.exchange(X25519PublicKey.from_public_bytes(theirs))
        except ValueError as error:  # the wrong length, or a point of low order
            raise BadDatagramError from error
        info = b"rtcodec call 1" + b"".join(sorted((self.public, theirs)))
        return HKDF(SHA256(), KEY_SIZE, salt=self._passphrase_key, info=info).derive(shared)
