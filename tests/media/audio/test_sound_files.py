"""Sound in and out of files, pipes and recordings."""

import os

import av
import numpy as np
import pytest

from rtcodec.cli.main import run
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Effort
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.audio.codecs import make_encoder
from rtcodec.media.audio.inputs import SoundConformer, read_sound
from rtcodec.media.audio.outputs import FAR_TOO_MUCH, PipePlayer, SoundWriter
from rtcodec.media.audio.samples import BLOCK, RATE, SILENCE
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Kind, Recording, RecordingWriter
from rtcodec.media.formats import VideoFormat
from rtcodec.media.sources.scene import draw_scene
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.streams.voice.chunks import Codec, Frames
from tests.sounds import babble, claps_in, find, write_claps, write_sound

WORDS = babble(2)


@pytest.mark.parametrize(
    ("name", "rate", "layout", "codec"),
    [
        ("a.wav", 44_101, "5.1", "pcm_s16le"),
        ("a.wav", 8_000, "stereo", "pcm_u8"),
        ("a: é.flac", 96_000, "7.1", "flac"),
        ("a.m4a", 22_050, "mono", "aac"),
        ("a.wav", 16_000, "3 channels", "pcm_f32le"),
        ("a.wav", 16_000, "11 channels", "pcm_s16le"),
    ],
)
def test_any_rate_and_layout_is_read(name, rate, layout, codec, tmp_path):
    write_sound(tmp_path / name, babble(2, rate=rate), rate, layout, codec)
    place, likeness = find(WORDS[:RATE], read_sound(str(tmp_path / name)))
    assert place < 0.01 and likeness > 0.98


@pytest.mark.parametrize(("layout", "channels", "gain"), [("stereo", [0, 1], 1), ("5.1", [2], 0.707)])
def test_speech_keeps_its_level_in_the_mix(layout, channels, gain):
    samples = np.zeros((len(WORDS), av.AudioLayout(layout).nb_channels), np.int16)
    samples[:, channels] = WORDS[:, np.newaxis]
    frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "s16", layout)
    frame.sample_rate = RATE
    assert SoundConformer()(frame).std() == pytest.approx(gain * WORDS.std(), rel=0.01)


def test_a_wav_in_place_of_raw_sound_is_read_as_what_it_is(tmp_path):
    write_sound(tmp_path / "a.wav", babble(2, rate=8_000), 8_000, codec="pcm_u8")  # as `arecord` writes it
    place, likeness = find(WORDS[:RATE], read_sound(str((tmp_path / "a.wav").rename(tmp_path / "a.pcm"))))
    assert place < 0.01 and likeness > 0.98


@pytest.mark.parametrize("name", ["a.wav", "a.pcm", "a.flac", "a.ogg", "a.opus", "a.mp3", "a.m4a", "a.mka"])
def test_every_kind_of_sound_file_reads_back(name, tmp_path):
    with SoundWriter(tmp_path / name) as writer:
        for block in np.split(WORDS, 100):
            writer.write(block)
    place, likeness = find(WORDS[:RATE], read_sound(str(tmp_path / name)))
    assert place < 0.07 and likeness > 0.98


def test_a_name_that_is_no_sound_is_refused(tmp_path):
    for name in ("a.png", "a.y4m", "a.docx"):
        with pytest.raises(UsageError, match=r"\.wav"):
            SoundWriter(tmp_path / name)


@pytest.mark.skipif(os.name != "posix", reason="this needs named pipes")
def test_a_player_may_come_late_stall_run_slow_and_go(tmp_path):
    os.mkfifo(name := str(tmp_path / "a.pcm"))
    player = PipePlayer(name)
    player.write(WORDS[:BLOCK], False)
    reader = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
    for _ in range(200):
        player.write(WORDS[:BLOCK], False)
    for _ in range(400):  # it now reads as fast as it is given, half a second behind
        os.read(reader, 2 * BLOCK)
        player.write(SILENCE, True)
    assert len(os.read(reader, 1 << 16)) <= 2 * BLOCK * 4 < 2 * BLOCK * FAR_TOO_MUCH
    os.close(reader)
    player.write(SILENCE, True)
    player.close()


def record(path, sound_slot, picture_ticks):
    encoder, voice = Encoder(64, 48, effort=Effort.FAST), make_encoder(Codec.OPUS, 30)
    runs = [Frames(Codec.OPUS, tuple(map(voice.encode, np.split(run, 25)))) for run in np.split(WORDS, 4)]
    events = [((sound_slot + 25 * index) / 5, run) for index, run in enumerate(runs)]
    with RecordingWriter(path, VideoFormat(64, 48)) as writer:
        for tick, sound in sorted(
            [*events, *((tick, None) for tick in picture_ticks)], key=lambda each: each[0]
        ):
            if sound:
                writer.write_sound(round(5 * tick), sound)
            else:
                writer.write(encoder.encode(draw_scene(64, 48, tick / 10)).payload, tick)


@pytest.mark.parametrize(
    ("sound_slot", "ticks", "length"), [(25, range(30), 30), (0, [10, 11], 20), (0, [], 20), (3500, [0], 720)]
)
def test_decode_gives_sound_and_pictures_at_their_times(sound_slot, ticks, length, tmp_path):
    source, video, sound = (str(tmp_path / name) for name in ("a.rtc", "a.mkv", "a.wav"))
    record(source, sound_slot, ticks)
    assert run(["decode", source, video, "--audio-output", sound]) == 0
    assert len(read_pictures(video, 64, 48)) == length
    for name in (video, sound):
        place, likeness = find(WORDS[:RATE], read_sound(name))
        assert place == pytest.approx(sound_slot / 50, abs=0.015) and likeness > 0.95


def test_damage_to_one_run_of_sound_is_told_and_the_rest_plays(tmp_path):
    record(tmp_path / "a.rtc", 0, [0])
    data = bytearray((tmp_path / "a.rtc").read_bytes())
    data[len(data) // 2] ^= 1
    assert len(list(Recording(bytes(data)).sounds())) == 3 and Playback(Recording(bytes(data))).losses


def test_a_later_codec_asks_for_a_newer_rtcodec_and_no_sound_is_said_to_be_none(tmp_path, capsys):
    with RecordingWriter(tmp_path / "a.rtc", VideoFormat(64, 48)) as writer:
        writer.write(b"\0\0\x09\1x", kind=Kind.SOUND)
    with pytest.raises(RtcodecError, match="newer rtcodec"):
        Playback(Recording(tmp_path / "a.rtc"))
    with RecordingWriter(tmp_path / "b.rtc", VideoFormat(64, 48)) as writer:
        writer.write(b"")
    assert run(["decode", str(tmp_path / "b.rtc"), str(tmp_path / "b.wav")]) == 2
    assert "has no sound" in capsys.readouterr().err


@pytest.mark.parametrize("options", ["--audio source --loop --duration 4", "--audio in.mkv --b-frames 1"])
def test_encode_adds_sound_in_step_and_within_the_rate(options, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_claps("in.mkv", 2, [0.5, 1.5])
    assert run(["encode", "in.mkv", "a.rtc", "--size=64x48", "--effort=fast", *options.split()]) == 0
    assert run(["decode", "a.rtc", "a.mp4"]) == run(["inspect", "a.rtc"]) == 0
    flashes, beeps = claps_in("a.mp4")
    assert len(flashes) == (4 if "loop" in options else 2) and beeps == pytest.approx(flashes, abs=0.03)
    assert 8 * os.path.getsize("a.rtc") < 17_000 * len(flashes) and "Opus 7.2k" in capsys.readouterr().out
