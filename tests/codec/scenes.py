"""Pictures made for a purpose, and an encoder that is checked against a decoder at every frame."""

import contextlib
import functools
from unittest import mock

import numpy as np
from scipy import ndimage

from rtcodec.codec.decoder import Decoder
from rtcodec.codec.encoder import Encoder
from rtcodec.codec.settings import Budget
from rtcodec.media.scene import draw_scene
from rtcodec.picture import Picture

QCIF = 176, 144
SLACK = 64  # pixels of texture beyond the picture, to move into


def from_luma(luma):
    luma = np.clip(np.rint(luma), 0, 255).astype(np.uint8)
    return Picture(luma, 64 + luma[::2, ::2] // 2, 192 - luma[1::2, 1::2] // 2)


@functools.cache
def texture(width, height, seed=0, blur=2.0):
    """Clouds with a mean of 0 and a deviation of 1."""
    clouds = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(height, width)), blur)
    return clouds / clouds.std()


def caller(width, height, tick):
    return draw_scene(width, height, tick / 10)


def pan(width, height, tick):
    """A dark texture that drifts by fractions of a pixel, seen by a noisy camera."""
    ground = ndimage.shift(texture(width + SLACK, height + SLACK), (-0.7 * tick, -1.3 * tick), order=1)
    grain = np.random.default_rng(tick).normal(0, 2, (height, width))
    return from_luma(70 + 25 * ground[:height, :width] + grain)


def noise(width, height, tick):
    return Picture.from_bytes(np.random.default_rng(tick).bytes(width * height * 3 // 2), width, height)


def harsh(width, height, tick):
    """Only the darkest and the brightest value, in cells of one to four pixels."""
    cell = 1 + tick % 4
    bits = np.random.default_rng(tick).choice(np.uint8([0, 255]), (3, height, width))
    y, u, v = bits.repeat(cell, 1).repeat(cell, 2)[:, :height, :width]
    return Picture(y.copy(), u[::2, ::2].copy(), v[::2, ::2].copy())


def flat(width, height, tick):
    return from_luma(np.full((height, width), 255 * (tick // 2 % 2)))


def slide(width, height, tick):
    """Lines of black letters, each a few strokes, on white."""
    random, page = np.random.default_rng(tick // 4), np.full((height, width), 235)
    for top in range(2, height - 9, 11):
        for left in range(2, width - 6, 7):
            for stroke in random.choice(6, 3, replace=False):
                place = stroke % 3
                page[top:, left:][np.s_[:7, 2 * place] if stroke < 3 else np.s_[3 * place, :5]] = 16
    return Picture(page.astype(np.uint8), *Picture.grey(width, height).planes[1:])


def cuts(width, height, tick):
    return (caller, pan, noise, slide)[tick // 2 % 4](width, height, tick)


SCENES = (caller, pan, noise, harsh, flat, slide, cuts)


class Stream:
    def __init__(self, width, height, *target, **options):
        self.size = width, height
        self.encoder, self.decoder = Encoder(width, height, *target, **options), Decoder(width, height)
        self.frames, self.analyses = [], []

    def send(self, picture, **options):
        frame, target = self.encoder.encode(picture, **options), self.encoder.target
        self.analyses.append(self.decoder.analyse(frame.payload))
        assert self.analyses[-1].picture == frame.picture
        assert self.decoder.state.digest() == frame.state.digest()
        assert not isinstance(target, Budget) or 8 * len(frame.payload) <= target.bits + target.buffer_bits
        self.frames.append(frame)
        return frame

    def play(self, scene, count, **options):
        for _ in range(count):
            self.send(scene(*self.size, len(self.frames)), **options)
        return self

    @property
    def payloads(self):
        return [frame.payload for frame in self.frames]

    @property
    def bits(self):
        return 8 * np.array([len(payload) for payload in self.payloads])


class Clock:
    """Time passes only when it is read: `step` seconds a reading, and more at the readings in `stalls`."""

    def __init__(self, step):
        self.step, self.now, self.readings, self.stalls = step, 0.0, 0, {}

    def __call__(self):
        self.now += self.step + self.stalls.get(self.readings, 0)
        self.readings += 1
        return self.now


@contextlib.contextmanager
def simulated_clock(step=1e-4):
    with mock.patch("time.perf_counter", Clock(step)) as clock:
        yield clock
