"""Encodes a clip with whichever rtcodec is on the path. So it asks only for what every release has.

As a program, it reads the arguments of `encode` from standard input and writes the result, both in msgpack.
"""

from __future__ import annotations

import hashlib
import sys
import time
from collections.abc import Iterable
from typing import Any

import msgpack

import rtcodec


def digest_of(pictures: Iterable[Any]) -> bytes:
    return hashlib.sha256(b"".join(picture.to_bytes() for picture in pictures)).digest()


def encode(
    data: bytes, size: tuple[int, int], target: tuple[str, dict[str, Any]], effort: str, tools: int
) -> dict[str, Any]:
    """`data` is planar I420, and `target` the name of a class and its fields."""
    length, (kind, fields) = size[0] * size[1] * 3 // 2, target
    sources = [
        rtcodec.Picture.from_bytes(data[at : at + length], *size) for at in range(0, len(data), length)
    ]
    for pictures in (sources[:2], sources):  # the first round keeps compiling out of the time
        encoder = rtcodec.Encoder(
            *size, getattr(rtcodec, kind)(**fields), effort=rtcodec.Effort(effort), tools=rtcodec.Tool(tools)
        )
        started = time.process_time()
        coded = [(frame.payload, frame.picture) for frame in map(encoder.encode, pictures)]
        seconds = time.process_time() - started
    payloads, decoded = zip(*coded, strict=True)
    return {"payloads": list(payloads), "seconds": seconds, "reconstruction": digest_of(decoded)}


if __name__ == "__main__":
    sys.stdout.buffer.write(msgpack.packb(encode(*msgpack.unpackb(sys.stdin.buffer.read()))))
