import numpy as np
import pytest

from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Effort, Quantiser
from rtcodec.errors import DamagedStreamError, RtcodecError
from rtcodec.inspection.analysis import CodedBlock, FrameAnalysis
from rtcodec.media.colour import rgb_from_picture
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording, RecordingWriter
from rtcodec.media.outputs.overlay_key import Overlay
from rtcodec.media.outputs.overlays import draw_overlays
from rtcodec.picture import Picture
from tests.media.material import HEIGHT, SMALL, WIDTH, scene

KEY_FRAME = 6


def new_encoder():
    return Encoder(WIDTH, HEIGHT, Quantiser(30), effort=Effort.FAST)


@pytest.fixture(scope="module")
def frames():
    encoder = new_encoder()
    return [encoder.encode(scene(step / 3, WIDTH, HEIGHT), refresh=step == KEY_FRAME) for step in range(9)]


@pytest.fixture
def data(frames, tmp_path):
    with RecordingWriter(tmp_path / "a.rtc", SMALL) as writer:
        for frame in frames:
            writer.write(frame.payload)
    return (tmp_path / "a.rtc").read_bytes()


def play(data):
    playback = Playback(Recording(data))
    return [frame.picture for frame in playback], playback


def spoil(data, frame):
    return data.replace(frame.payload, bytes(len(frame.payload)))


def test_a_whole_file_gives_the_encoders_pictures(frames, data):
    pictures, playback = play(data)
    assert pictures == [frame.picture for frame in frames]
    playback.check()


@pytest.mark.parametrize(
    ("damaged", "shown", "told"),
    [
        (3, [0, 1, 2, 2, 2, 2, 6, 7, 8], "frames 3 to 5 are lost"),
        (5, [0, 1, 2, 3, 4, 4, 6, 7, 8], "frame 5 is lost"),
        (0, [6, 7, 8], "frames 0 to 5 are lost"),
        (7, [0, 1, 2, 3, 4, 5, 6], "frames 7 to 8 are lost"),
    ],
)
def test_damage_costs_the_frames_up_to_the_next_key_frame(frames, data, damaged, shown, told):
    pictures, playback = play(spoil(data, frames[damaged]))
    assert pictures == [frames[number].picture for number in shown]
    with pytest.raises(DamagedStreamError, match=told):
        playback.check()


def test_a_cut_file_gives_all_before_the_cut(frames, data):
    pictures, playback = play(data[: data.index(frames[4].payload) + 1])
    assert pictures == [frame.picture for frame in frames[:4]]
    with pytest.raises(DamagedStreamError, match="from frame 4 on"):
        playback.check()


def test_a_call_that_went_back_to_an_older_state_plays_as_it_was_seen(frames, tmp_path):
    encoder = new_encoder()
    encoder.state = frames[1].state
    mended = encoder.encode(scene(3.0, WIDTH, HEIGHT))
    with RecordingWriter(tmp_path / "a.rtc", SMALL) as writer:
        for frame in frames[:4]:
            writer.write(frame.payload)
        writer.write(mended.payload, tick=6, back=3)
    pictures, playback = play(tmp_path / "a.rtc")
    assert pictures == [frame.picture for frame in (*frames[:4], frames[3], frames[3], mended)]
    assert not playback.losses


def test_an_unknown_feature_asks_for_a_newer_version(tmp_path):
    with RecordingWriter(tmp_path / "a.rtc", SMALL, {"holograms": 1}) as writer:
        writer.write(b"")
    with pytest.raises(RtcodecError, match="newer"):
        play(tmp_path / "a.rtc")


@pytest.mark.parametrize(
    ("overlay", "marked", "box"),  # in the enlarged picture: row and column; left, top, right and bottom
    [
        (Overlay.QUADTREE, (10, 10), (0, 0, 64, 64)),
        (Overlay.VECTORS, (32, 44), (31, 0, 49, 34)),
        (Overlay.REGIONS, (70, 80), (80, 0, 81, 96)),
        (Overlay.SPLITS, (16, 50), (0, 0, 64, 64)),
        (Overlay.MASK, (90, 120), (0, 80, 128, 96)),
    ],
)
def test_each_overlay_marks_its_place_and_no_other(overlay, marked, box):
    picture = Picture.grey(WIDTH, HEIGHT)
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    leaves = [CodedBlock(0, 0, 32, "bmfs", ((8.0, 0.0), (0.0, -900.0)), True)]
    maps = (columns >= 40).astype(np.int32), np.uint8(255) * (rows >= 8), np.uint8(255) * (rows >= 40)
    drawn = draw_overlays(picture, FrameAnalysis(picture, False, 30, {}, leaves, *maps), [overlay], 2)
    change = abs(rgb_from_picture(drawn).astype(int) - rgb_from_picture(picture)[0, 0]).max(axis=2)
    rows, columns = np.nonzero(change > 1)
    # A colour may spread by a pixel, since chroma has half the resolution.
    assert (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1) == pytest.approx(box, abs=1)
    assert change[marked] > 20
