"""Machine code on disk, one file a kernel, named by a hash of all that went into it.

A file appears whole or not at all, so processes need no lock and an interrupt loses one kernel at most.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import tempfile
from pathlib import Path

VERSIONS_KEPT = 12  # of each kernel: other installations, CPUs and checked builds share the folder
DIGEST_BYTES = 32


def folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        base = Path(chosen)
    elif sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA", Path.home()))
    else:
        base = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    return base / "rtcodec" / "kernels"


def is_writable() -> bool:
    try:
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return os.access(folder(), os.W_OK)


def has(name: str, fingerprint: str) -> bool:
    try:
        return (folder() / f"{name}-{fingerprint}").exists()
    except (OSError, RuntimeError):
        return False


def read(name: str, fingerprint: str) -> bytes | None:
    try:
        stored = (folder() / f"{name}-{fingerprint}").read_bytes()
    except (OSError, RuntimeError):
        return None
    digest, code = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def write(name: str, fingerprint: str, code: bytes) -> None:
    """Without a writable cache, the kernel is simply compiled again next time."""
    if not is_writable():
        return
    with contextlib.suppress(OSError):
        place = folder()
        with tempfile.NamedTemporaryFile(dir=place, prefix=f"{name}-", delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, place / f"{name}-{fingerprint}")
        versions = sorted(place.glob(f"{name}-*"), key=lambda path: path.stat().st_mtime)
        for old in versions[:-VERSIONS_KEPT]:
            old.unlink()
