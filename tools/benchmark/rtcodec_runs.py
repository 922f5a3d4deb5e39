"""Runs rtcodec through its API. Its payloads are cached by a hash of the codec's sources and weights."""

from __future__ import annotations

import functools
import hashlib
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rtcodec
from rtcodec.encoder.settings import DEFAULT_TOOLS, Effort, Target
from rtcodec.errors import RtcodecError
from rtcodec.format.tools import Tool
from rtcodec.picture import Picture
from tools.benchmark.cache import cached
from tools.benchmark.clips import Clip
from tools.benchmark.runs import Run

CODEC_SOURCES = (
    "picture.py",
    "**/*.npz",
    *(f"{name}/**/*.py" for name in ("format", "encoder", "vision", "kernels")),
)


@dataclass(frozen=True)
class Settings:
    target: Target
    effort: Effort = Effort.DEFAULT
    tools: Tool = DEFAULT_TOOLS


@functools.cache
def codec_digest() -> str:
    package = Path(rtcodec.__file__).parent
    files = sorted(file for pattern in CODEC_SOURCES for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def rtcodec_key(clip: Clip, settings: Settings) -> str:
    return f"{clip.digest} {codec_digest()} {settings}"


def run_rtcodec(clip: Clip, settings: Settings) -> Run:
    """The pictures that are scored come from the decoder, and must equal the encoder's own."""
    from rtcodec.decoder import Decoder

    _warm_up()
    record = cached("payloads", rtcodec_key(clip, settings), lambda: _encode(clip, settings))
    decoder = Decoder(clip.width, clip.height)
    started = time.process_time()
    pictures = [decoder.decode(payload) for payload in record["payloads"]]
    decode_seconds = time.process_time() - started
    if _digest(pictures) != record["reconstruction"]:
        raise RtcodecError(f"the decoder differs from the encoder on {clip.name} with {settings}")
    sizes = [len(payload) for payload in record["payloads"]]
    return Run(list(range(len(sizes))), sizes, pictures, record["seconds"], decode_seconds)


@functools.cache
def _warm_up() -> None:
    """Keeps compilation out of the times. Imported late: peers alone need no compiler."""
    from rtcodec.warmup import warm_up

    warm_up()


def _encode(clip: Clip, settings: Settings) -> dict[str, Any]:
    from rtcodec.encoder.encoder import Encoder

    encoder = Encoder(clip.width, clip.height, settings.target, effort=settings.effort, tools=settings.tools)
    sources, payloads, pictures = clip.pictures, [], []
    started = time.process_time()
    for source in sources:
        frame = encoder.encode(source)
        payloads.append(frame.payload)
        pictures.append(frame.picture)
    seconds = time.process_time() - started
    return {"payloads": payloads, "seconds": seconds, "reconstruction": _digest(pictures)}


def _digest(pictures: list[Picture]) -> bytes:
    return hashlib.sha256(b"".join(picture.to_bytes() for picture in pictures)).digest()
