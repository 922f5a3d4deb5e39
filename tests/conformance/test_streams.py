"""A format is for ever: these streams must decode to these pictures in every later version."""

import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from rtcodec.format.decoder import PlainDecoder
from rtcodec.media.audio.codecs import NO_CODEC2, available_codecs
from rtcodec.media.audio.samples import BLOCK, RATE
from rtcodec.media.container.recording import Recording
from rtcodec.media.container.sound import SoundPlayback
from rtcodec.transport.streams.voice.chunks import Codec
from tests.conformance.check import FOLDER, STREAMS, decoded_hashes, expected_hashes
from tests.conformance.encoded import LOUDNESS, PITCH
from tests.scenes import litter

SETTLING_SLOTS = 6  # that a voice decoder may take to start
PERIODS = range(RATE // 300, RATE // 100)  # samples, among which the voice's is sought


@pytest.mark.parametrize("stream", STREAMS, ids=lambda stream: stream.stem)
def test_a_stream_decodes_to_its_pictures(stream):
    assert decoded_hashes(stream) == expected_hashes(stream)


@pytest.mark.parametrize("stream", STREAMS, ids=lambda stream: stream.stem)
def test_what_earlier_frames_left_in_the_workspace_does_not_matter(stream, monkeypatch):
    def decode_in_litter(decoder, payload, decode=PlainDecoder.decode):
        litter(decoder.workspace, len(payload))
        return decode(decoder, payload)

    monkeypatch.setattr(PlainDecoder, "decode", decode_in_litter)
    assert decoded_hashes(stream) == expected_hashes(stream)


def test_a_cpu_without_wide_vectors_or_fused_products_decodes_the_same_bytes():
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-m", "tests.conformance.check"]
    report = subprocess.check_output(command, cwd=Path(__file__).parents[2], env=generic, text=True)
    assert report.startswith(f"{len(STREAMS)} of {len(STREAMS)} ") and report.endswith(" generic\n")


@pytest.mark.parametrize("codec", Codec, ids=lambda codec: codec.name)
def test_voice_sounds_at_its_time_with_its_pitch_and_about_its_loudness(codec):
    if codec not in available_codecs():
        pytest.skip(NO_CODEC2)
    recording, written = Recording(FOLDER / "v2-sound-32x32.rtc"), []
    SoundPlayback(recording, written.append).finish(Fraction(0))
    blocks = np.concatenate(written).reshape(-1, BLOCK).astype(float)
    ((slot, run),) = (each for each in recording.sounds() if each[1].codec == codec)
    voice = blocks[slot + SETTLING_SLOTS : slot + run.slots].ravel()
    period = max(PERIODS, key=lambda lag: voice[lag:] @ voice[:-lag])
    assert not blocks[slot - 1].any() and LOUDNESS / 2 < voice.std() < 2 * LOUDNESS
    assert RATE / period == pytest.approx(PITCH, rel=0.05)
