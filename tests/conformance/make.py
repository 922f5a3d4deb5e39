"""python -m tests.conformance.make: write the streams of version 2 that are missing.

One that exists never changes. Release 1 wrote those of version 1; see `release_1/`.
"""

import zlib
from fractions import Fraction

import msgpack
import numpy as np

from rtcodec.format.version import FORMAT_2
from rtcodec.media.container.recording import RecordingWriter
from rtcodec.media.container.records import BIDIRECTIONAL, LAYERED
from rtcodec.media.formats import VideoFormat
from tests.conformance import dictated, encoded
from tests.conformance.check import FOLDER, RECORDING, STILL, decoded_hashes

SMALLEST, RAGGED, SQUARE, LARGEST = (32, 32), (70, 50), (96, 96), (1920, 1088)
WIDE, TALL = (2048, 34), (34, 2048)

# A recipe, the picture's size, and what else it takes.
RECIPES = (
    (encoded.motion, SQUARE),
    (encoded.limits, SMALLEST),
    (encoded.switches, RAGGED),
    (encoded.whole_frame, SQUARE),
    (encoded.random_decisions, SQUARE),
    (encoded.between, SQUARE),
    (encoded.layers, RAGGED),
    (encoded.scaling, (130, 94)),
    (encoded.long_term, (264, 200)),
    (encoded.sound, SMALLEST),
    (encoded.still, (330, 40)),
    *((dictated.aligned, size) for size in (SMALLEST, (34, 38), (130, 122), WIDE, TALL, LARGEST)),
    # Padded, these are just under and just at the area from which regions are coarse and threads share.
    *((dictated.aligned, size) for size in ((104, 472), (250, 186))),
    (dictated.stark, (192, 128)),
    (dictated.resized, (98, 70), [(64, 48), None, (96, 32), (32, 64)]),
    (dictated.resized, WIDE, [(2048, 32), SMALLEST, None]),
    (dictated.resized, TALL, [(32, 2048), SMALLEST, None]),
    (dictated.resized, LARGEST, [(352, 288), (176, 96)]),
    (dictated.both_sets, RAGGED),
    # Just the largest parts, and just too large for them.
    (dictated.still, (640, 240), (3, 0)),
    (dictated.still, (642, 242), (4, 2, 2, 1, 0, 0)),
)
FEATURES = {encoded.between: {BIDIRECTIONAL: True}, encoded.layers: {LAYERED: True}}


def write_recording(path, size, features, entries):
    video = VideoFormat(*size, Fraction(10), Fraction(12, 11))
    with RecordingWriter(path, video, features, FORMAT_2.version) as recording:
        for entry in entries:
            if isinstance(entry, encoded.Voice):
                recording.write_sound(*entry)
            else:
                recording.write(entry.payload, back=entry.back, kind=entry.kind)


def main():
    for recipe, size, *arguments in RECIPES:
        name = "v2-{}-{}x{}".format(recipe.__name__.replace("_", "-"), *size)
        path = FOLDER / (name + (STILL if recipe in (encoded.still, dictated.still) else RECORDING))
        if path.exists():
            continue
        content = list(recipe(np.random.default_rng(zlib.crc32(name.encode())), size, *arguments))
        if path.suffix == STILL:
            path.write_bytes(msgpack.packb(content))
        else:
            write_recording(path, size, FEATURES.get(recipe), content)
        path.with_suffix(".txt").write_text("".join(f"{line}\n" for line in decoded_hashes(path)))
        print(f"{path.name}: {path.stat().st_size} bytes", flush=True)


if __name__ == "__main__":
    main()
