"""Room to grow: a later weight set or tool, as this version meets it and as the later one does."""

import contextlib
import shutil

import numpy as np
import pytest

from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import ALL_TOOLS, Quantiser, Tool
from rtcodec.errors import DamagedStreamError, NewerStreamError
from rtcodec.format import header, weight_sets
from rtcodec.format.decoder import Decoder
from rtcodec.format.filters.loop_filter import layers_of
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording, RecordingWriter
from rtcodec.media.formats import VideoFormat
from tests.scenes import Stream, caller

SIZE = 64, 48


def forget_weights():
    for cached in (weight_sets.load_weights, weight_sets.newest_set, layers_of):
        cached.cache_clear()


@contextlib.contextmanager
def later_version(folder):
    """It has one more weight set, a little different in every array."""
    later, last = weight_sets.newest_set() + 1, weight_sets.newest_set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(weight_sets, "FOLDER", shutil.copytree(weight_sets.FOLDER, folder / "weights"))
        for part in weight_sets.PARTS:
            arrays = weight_sets.load_weights(part, last)
            np.savez(
                weight_sets.path_of(part, later), **{name: old - old // 8 for name, old in arrays.items()}
            )
        forget_weights()
        try:
            yield later
        finally:
            forget_weights()


def new_stream():
    return Stream(*SIZE, Quantiser(30)).play(caller, 3)


def test_one_decoder_follows_a_stream_from_set_to_set(tmp_path):
    old = new_stream()
    with later_version(tmp_path) as later:
        new, decoder = new_stream(), Decoder(*SIZE)
        assert new.frames[-1].state.header.weight_set == later and new.payloads[1] != old.payloads[1]
        for frame in (*old.frames, *new.frames, *old.frames):
            assert decoder.decode(frame.payload) == frame.picture


def test_a_recording_with_a_later_set_plays_up_to_it_and_asks_for_an_upgrade(tmp_path):
    old = new_stream()
    with later_version(tmp_path) as later:
        new = new_stream()
    with RecordingWriter(tmp_path / "a.rtc", VideoFormat(*SIZE)) as recording:
        for payload in old.payloads + new.payloads:
            recording.write(payload)
    playback = Playback(Recording(tmp_path / "a.rtc"))
    assert [frame.picture for frame in playback] == [frame.picture for frame in old.frames]
    with pytest.raises(
        DamagedStreamError, match=f"cannot be played whole.*newer rtcodec, for weight set {later}"
    ):
        playback.check()


def test_a_tool_that_this_version_lacks_asks_for_an_upgrade(monkeypatch):
    payload = Encoder(*SIZE, tools=ALL_TOOLS).encode(caller(*SIZE, 0)).payload
    monkeypatch.setattr(header, "ALL_TOOLS", ALL_TOOLS & ~Tool.FRACTAL)
    with pytest.raises(NewerStreamError, match="newer rtcodec, for a coding tool"):
        Decoder(*SIZE).decode(payload)
