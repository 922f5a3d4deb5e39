"""Sound that tests make for themselves, and ways to find it again."""

from fractions import Fraction

import av
import numpy as np

from rtcodec.media.audio.samples import RATE

STEP = RATE // 200  # samples in one value of an envelope


def babble(seconds, seed=0, rate=RATE):
    """Like speech: syllables of a buzz, each with a pitch, a loudness and two formants, and short gaps."""
    random, parts = np.random.default_rng(seed), []
    while sum(map(len, parts)) < seconds * rate:
        time = np.arange(int(random.uniform(0.1, 0.3) * rate)) / rate
        harmonics = random.uniform(100, 200) * np.arange(1, 18)[:, np.newaxis]
        gains = sum(
            np.exp(-(((harmonics - each) / 250) ** 2)) for each in random.uniform((300, 1000), (800, 2400))
        )
        buzz = (gains * np.sin(2 * np.pi * harmonics * time)).sum(axis=0) * np.hanning(len(time)) ** 0.5
        parts += [
            buzz * random.uniform(3000, 9000) / np.abs(buzz).max(),
            np.zeros(int(random.uniform(0, 0.12) * rate)),
        ]
    return np.concatenate(parts)[: round(seconds * rate)].astype(np.int16)


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.int16)


def envelope(samples):
    steps = samples[: len(samples) // STEP * STEP].astype(float).reshape(-1, STEP)
    return np.sqrt(np.convolve((steps**2).mean(axis=1), np.hanning(7), "same"))


def find(wanted, heard):
    """Where `wanted` is likest in `heard`, in seconds, and how like it is there, up to 1."""
    pattern = envelope(wanted) - envelope(wanted).mean()
    spans = np.lib.stride_tricks.sliding_window_view(envelope(heard), len(pattern))
    likeness = spans @ pattern / (spans.std(axis=1) * pattern.std() * len(pattern) + 1e-9)
    return likeness.argmax() * STEP / RATE, likeness.max()


def write_sound(path, samples, rate=RATE, layout="mono", codec="pcm_s16le"):
    with av.open(path, "w") as file:
        stream = file.add_stream(codec, rate, layout=layout)
        frame = av.AudioFrame.from_ndarray(
            np.repeat(samples, stream.codec_context.layout.nb_channels)[np.newaxis], "s16", layout
        )
        frame.sample_rate, frame.pts = rate, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])


def write_claps(path, seconds, claps):
    """A video of 64x48 at 10 Hz that turns white, and beeps, for 0.3 s at each of these times."""
    time = np.arange(seconds * RATE) / RATE
    is_on = sum((each <= time) & (time < each + 0.3) for each in claps)
    with av.open(path, "w") as file:
        video, sound = file.add_stream("ffv1", 10), file.add_stream("pcm_s16le", RATE, layout="mono")
        video.codec_context.width, video.codec_context.height = 64, 48
        beeps = (8000 * is_on * np.sin(2 * np.pi * 500 * time)).astype(np.int16).reshape(-1, 1, RATE // 10)
        for tick, beep in enumerate(beeps):
            planes = np.full((72, 64), 128, np.uint8)
            planes[:48] = 220 if beep.any() else 30
            frame = av.AudioFrame.from_ndarray(beep, "s16", "mono")
            frame.sample_rate, frame.pts, frame.time_base = RATE, tick * RATE // 10, Fraction(1, RATE)
            file.mux([*video.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")), *sound.encode(frame)])


def onsets(times, are_on):
    return [
        time
        for time, is_on, was_on in zip(times, are_on, [False, *are_on], strict=False)
        if is_on and not was_on
    ]


def claps_in(path):
    """When a file's picture turns white, and when its sound beeps, by their timestamps."""
    with av.open(path) as file:
        frames = list(file.decode(video=0, audio=0))
    pictures = [each for each in frames if isinstance(each, av.VideoFrame)]
    sounds = [each for each in frames if isinstance(each, av.AudioFrame)]
    samples = np.concatenate([each.to_ndarray()[0] for each in sounds])
    level = envelope(samples / np.abs(samples).max())
    times = sounds[0].time + np.arange(len(level)) * STEP / sounds[0].sample_rate
    flashes = onsets(
        [each.time for each in pictures], [each.to_ndarray()[:48].mean() > 128 for each in pictures]
    )
    return flashes, onsets(times, level > 0.25 * level.max())
