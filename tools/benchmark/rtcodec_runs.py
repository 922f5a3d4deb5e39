"""Runs rtcodec through its API. Its payloads are cached by a hash of the codec's sources and weights."""

from __future__ import annotations

import functools
import hashlib
import os
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgpack

import rtcodec
from rtcodec.encoder.settings import DEFAULT_TOOLS, Effort, Target
from rtcodec.errors import RtcodecError
from rtcodec.format.tools import Tool
from tools.benchmark import encoding
from tools.benchmark.cache import cached
from tools.benchmark.clips import Clip
from tools.benchmark.runs import Run
from tools.compatibility.releases import released_package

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
    release: str | None = None  # whose encoder runs, from the git history, in place of the checkout's


@functools.cache
def codec_digest() -> str:
    package = Path(rtcodec.__file__).parent
    files = sorted(file for pattern in CODEC_SOURCES for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def rtcodec_key(clip: Clip, settings: Settings) -> str:
    return f"{clip.digest} {settings.release or codec_digest()} {settings}"


def run_rtcodec(clip: Clip, settings: Settings) -> Run:
    """The pictures that are scored come from the decoder, and must equal the encoder's own."""
    from rtcodec.decoder import Decoder

    _warm_up()
    record = cached("payloads", rtcodec_key(clip, settings), lambda: _encode(clip, settings))
    decoder = Decoder(clip.width, clip.height)
    started = time.process_time()
    pictures = [decoder.decode(payload) for payload in record["payloads"]]
    decode_seconds = time.process_time() - started
    if encoding.digest_of(pictures) != record["reconstruction"]:
        raise RtcodecError(f"the decoder differs from the encoder on {clip.name} with {settings}")
    sizes = [len(payload) for payload in record["payloads"]]
    return Run(list(range(len(sizes))), sizes, pictures, record["seconds"], decode_seconds)


@functools.cache
def _warm_up() -> None:
    """Keeps compilation out of the times. Imported late: peers alone need no compiler."""
    from rtcodec.warmup import warm_up

    warm_up()


def _encode(clip: Clip, settings: Settings) -> dict[str, Any]:
    target = type(settings.target).__name__, asdict(settings.target)
    arguments = clip.data, (clip.width, clip.height), target, str(settings.effort), int(settings.tools)
    if settings.release is None:
        return encoding.encode(*arguments)
    with released_package(settings.release) as package:
        written = subprocess.check_output(
            [sys.executable, "-P", encoding.__file__],
            input=msgpack.packb(arguments),
            env=os.environ | {"PYTHONPATH": str(package)},
        )
    return msgpack.unpackb(written)
