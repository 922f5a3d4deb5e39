"""Room to grow: a later weight set or tool, as this version meets it and as the later one does."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Quantiser
from rtcodec.errors import DamagedStreamError, NewerStreamError
from rtcodec.format import version, weight_sets
from rtcodec.format.filters.loop_filter import layers_of
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.format.version import FORMAT_1, NEWEST_FORMAT
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording, RecordingWriter
from rtcodec.media.formats import VideoFormat
from tests.scenes import Stream, caller

SIZE = 64, 48


@pytest.fixture
def later(tmp_path, monkeypatch):
    """A format with one more weight set, a little different in every array."""
    format = replace(NEWEST_FORMAT, weight_set=NEWEST_FORMAT.weight_set + 1)
    monkeypatch.setattr(weight_sets, "FOLDER", shutil.copytree(weight_sets.FOLDER, tmp_path / "weights"))
    for network in weight_sets.networks_of(NEWEST_FORMAT.weight_set):
        arrays = weight_sets.load_weights(network, NEWEST_FORMAT.weight_set)
        changed = {name: old - old // 8 for name, old in arrays.items()}
        np.savez(weight_sets.path_of(network, format.weight_set), **changed)
    yield format
    weight_sets.load_weights.cache_clear()
    layers_of.cache_clear()


@pytest.fixture
def earlier(monkeypatch):
    """A format that lacks one tool."""
    monkeypatch.setitem(version.TOOLS_OF_VERSION, 0, ALL_TOOLS & ~Tool.FRACTAL)
    return replace(NEWEST_FORMAT, version=0)


def stream_in(format):
    return Stream(*SIZE, Quantiser(30), format=format).play(caller, 3)


def test_the_newest_format_has_every_tool_and_the_last_weights():
    assert NEWEST_FORMAT.tools == ALL_TOOLS
    stored = {path.name for path in weight_sets.FOLDER.iterdir()}
    sets = range(1, NEWEST_FORMAT.weight_set + 1)
    assert stored == {
        weight_sets.path_of(network, each).name for each in sets for network in weight_sets.networks_of(each)
    }


def test_one_decoder_follows_a_stream_from_set_to_set(later):
    old, new, decoder = stream_in(NEWEST_FORMAT), stream_in(later), Decoder(*SIZE, format=later)
    assert new.frames[-1].state.header.weight_set == later.weight_set and new.payloads[1] != old.payloads[1]
    for frame in (*old.frames, *new.frames, *old.frames):
        assert decoder.decode(frame.payload) == frame.picture


def test_a_recording_with_a_later_set_plays_up_to_it_and_asks_for_an_upgrade(tmp_path, later):
    old, new = stream_in(NEWEST_FORMAT), stream_in(later)
    with RecordingWriter(tmp_path / "a.rtc", VideoFormat(*SIZE)) as recording:
        for payload in old.payloads + new.payloads:
            recording.write(payload)
    playback = Playback(Recording(tmp_path / "a.rtc"))
    assert [frame.picture for frame in playback] == [frame.picture for frame in old.frames]
    complaint = f"cannot be played whole.*newer rtcodec, for weight set {later.weight_set}"
    with pytest.raises(DamagedStreamError, match=complaint):
        playback.check()


def test_a_file_of_version_1_cannot_name_a_later_set(tmp_path):
    frame = Stream(*SIZE, tools=FORMAT_1.tools).send(caller(*SIZE, 0))
    with RecordingWriter(tmp_path / "a.rtc", VideoFormat(*SIZE), version=1) as recording:
        recording.write(frame.payload)
    assert not list(playback := Playback(Recording(tmp_path / "a.rtc")))
    assert "weight set 2" in playback.losses[0].reason


def test_a_tool_that_a_decoder_lacks_asks_for_an_upgrade(earlier):
    payload = Encoder(*SIZE, tools=ALL_TOOLS).encode(caller(*SIZE, 0)).payload
    with pytest.raises(NewerStreamError, match="newer rtcodec, for a coding tool"):
        Decoder(*SIZE, format=earlier).decode(payload)


def test_an_encoder_leaves_out_the_tools_that_its_format_lacks(earlier):
    frame = Stream(*SIZE, Quantiser(30), tools=ALL_TOOLS, format=earlier).send(caller(*SIZE, 0))
    assert frame.state.header.tools == ALL_TOOLS & ~Tool.FRACTAL
