"""python -m tests.conformance.check: decode the conformance streams on this machine. It needs no pytest."""

import hashlib
import platform
import sys
from pathlib import Path

from numba.core.registry import cpu_target

from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.picture import Picture

FOLDER = Path(__file__).parent / "streams"
STREAMS = sorted(FOLDER.glob("*.rtc"))
HASH_DIGITS = 16


def hash_of(picture: Picture) -> str:
    """The start of the SHA-256 of its Y, U and V planes."""
    return hashlib.sha256(picture.to_bytes()).hexdigest()[:HASH_DIGITS]


def expected_hashes(stream: Path) -> list[str]:
    return stream.with_suffix(".txt").read_text().split()


def decoded_hashes(stream: Path) -> list[str]:
    playback = Playback(Recording(stream))
    hashes = [hash_of(frame.picture) for frame in playback]
    playback.check()
    return hashes


def main() -> bool:
    wrong = [stream.name for stream in STREAMS if decoded_hashes(stream) != expected_hashes(stream)]
    cpu = "".join(cpu_target.target_context.codegen().magic_tuple()[1:]).partition("+")[0]
    print(
        f"{len(STREAMS) - len(wrong)} of {len(STREAMS)} streams are exact on {platform.machine()} {cpu}",
        *wrong,
    )
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
