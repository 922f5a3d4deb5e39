"""python -m tests.conformance.check: decode the conformance streams on this machine. It needs no pytest.

A stream is a recording, or a still's parts as one msgpack array. The text file beside it has a line for each
picture, and then one for each run of voice.
"""

import hashlib
import platform
import sys
from pathlib import Path

import msgpack
from numba.core.registry import cpu_target

from rtcodec.format.stills import StillDecoder, read_part
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.picture import Picture

FOLDER = Path(__file__).parent / "streams"
RECORDING, STILL = ".rtc", ".still"
STREAMS = sorted(path for path in FOLDER.iterdir() if path.suffix in (RECORDING, STILL))
HASH_DIGITS = 16


def version_of(stream: Path) -> int:
    return 2 if stream.name.startswith("v2-") else 1


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:HASH_DIGITS]


def hash_of(picture: Picture) -> str:
    """The start of the SHA-256 of its Y, U and V planes."""
    return _hash(picture.to_bytes())


def expected_hashes(stream: Path) -> list[str]:
    return stream.with_suffix(".txt").read_text().splitlines()


def decoded_hashes(stream: Path) -> list[str]:
    return _hashes_of_still(stream) if stream.suffix == STILL else _hashes_of_recording(Recording(stream))


def _hashes_of_recording(recording: Recording) -> list[str]:
    """Voice is hashed as coded, since its decoders differ from version to version."""
    playback = Playback(recording)
    pictures = [hash_of(frame.picture) for frame in playback]
    playback.check()
    return pictures + [
        f"{_hash(b''.join(run.frames))} slots {slot} to {slot + run.slots}, {run.codec.name}"
        for slot, run in recording.sounds()
    ]


def _hashes_of_still(stream: Path) -> list[str]:
    parts = msgpack.unpackb(stream.read_bytes())
    decoder = StillDecoder(read_part(parts[0])[0])
    return [
        f"{hash_of(picture)} pass {place.stage}, {place.width}x{place.height} at {place.left},{place.top}"
        for part in parts
        for place, picture in decoder.decode(part)
    ]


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
