"""Results kept between runs, under the user's cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgpack


def cache_folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        base = Path(chosen)
    elif sys.platform == "win32":
        base = Path.home() / "AppData" / "Local"
    elif sys.platform == "darwin":
        base = Path.home() / "Library" / "Caches"
    else:
        base = Path.home() / ".cache"
    return base / "rtcodec-benchmark"


def cached(kind: str, key: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The record stored under `key`, computed if it is missing or damaged."""
    path = cache_folder() / kind / hashlib.sha256(key.encode()).hexdigest()[:32]
    with contextlib.suppress(FileNotFoundError, zlib.error):
        return dict(msgpack.unpackb(zlib.decompress(path.read_bytes())))
    record = compute()
    path.parent.mkdir(parents=True, exist_ok=True)
    # Renamed into place, so that a parallel or interrupted run never leaves half a record.
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(zlib.compress(msgpack.packb(record), 1))
    os.replace(file.name, path)
    return record
