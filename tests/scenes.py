"""Pictures made for a purpose, and an encoder that is checked against a decoder at every frame."""

import contextlib
import functools
from unittest import mock

import numpy as np
from scipy import ndimage

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget
from rtcodec.media.sources.scene import draw_scene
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

# Each of the rest suits one tool.


def curtain(width, height, tick):
    """A bright sheet with a wavy hem is drawn over a dark ground: only its region tells where it ends."""
    y, x = np.mgrid[:height, :width]
    is_inside = x - 5 * tick < 30 + 12 * np.sin(2 * np.pi * y / 22)
    cloth = np.roll(texture(width, height, 1), 5 * tick, 1)
    return from_luma(np.where(is_inside, 195 + 15 * cloth, 60 + 15 * texture(width, height)))


def shear(width, height, tick):
    """Two halves of one texture slide along a slanted line, which no edge in the picture gives away."""
    y, x = np.mgrid[:height, :width]
    halves = [np.roll(texture(width, height), (step, step), (0, 1)) for step in (2 * tick, -2 * tick)]
    return from_luma(128 + 35 * np.where(x > y + 5, *halves))


def checks(width, height, tick):
    """Chequerboards of every scale at once look the same at half the size."""
    y, x = np.mgrid[:height, :width]
    return from_luma(sum(36 * ((x ^ y) >> scale & 1) for scale in range(7)))


def still(width, height, tick):
    return caller(width, height, 0)


def wobble(width, height, tick):
    """Flat patches whose outlines change in a way that no motion explains: the residual lies along them."""
    shape = texture(width, height, 2, 7.0) + 0.06 * texture(width, height, 3 + tick, 2.0)
    return from_luma(ndimage.gaussian_filter(np.where(shape > 0, 200.0, 50.0), 0.7))


def stars(width, height, tick):
    """Points of light that all grow brighter: the residual is one number times the mask."""
    points = np.random.default_rng(0).random((height, width)) < 0.01
    return from_luma(40 + (300 + 200 * tick) * ndimage.gaussian_filter(1.0 * points, 1))


def dimming(width, height, tick):
    """A still picture under automatic exposure."""
    return from_luma((128 + 35 * texture(width, height)) * (1 - 0.04 * tick))


def blinds(width, height, tick):
    """Slats four samples high, each with its own pattern."""
    return from_luma(128 + 40 * texture(width, 2 * height)[::8].repeat(4, 0))


def zoom(width, height, tick):
    """The camera turns and closes in."""
    ground, turn = texture(width, height, 4, 3.0), np.exp((-0.03 + 0.02j) * tick)
    y, x = np.mgrid[:height, :width]
    places = (x - width / 2 + 1j * (y - height / 2)) * turn + (width + 1j * height) / 2
    return from_luma(128 + 35 * ndimage.map_coordinates(ground, [places.imag, places.real], mode="reflect"))


def litter(workspace, seed):
    """Fill with rubbish all of a decoder's workspace that is no part of the state."""
    random, frame = np.random.default_rng(seed), workspace.frame
    tables = [frame.blocks, frame.cells, frame.nodes, frame.merges, frame.singles]
    if aligner := vars(workspace).get("aligner"):  # it is made when it is first needed
        tables.append(aligner.system[:-1, :-1])
        for array in (aligner.pyramids, aligner.field, aligner.resized_field, aligner.spare):
            array.base[...] = random.integers(0x41, 0x46)  # every byte, so floats from 12 to 3156
    planes = frame.picture, frame.prediction, frame.lost_detail, frame.levels, frame.tiles
    for array in (*planes, *frame.scratch.held.values()):
        array[...] = random.integers(0, 1024, array.shape, np.int16)
    for table in tables:
        for name in table.dtype.names:
            table[name] = random.integers(-1, 4, table.shape)


class Stream:
    def __init__(self, width, height, *target, **options):
        self.size = width, height
        self.encoder = Encoder(width, height, *target, **options)
        self.decoder = Decoder(width, height, format=self.encoder.format)
        self.frames, self.analyses = [], []

    def send(self, picture, **options):
        frame, target = self.encoder.encode(picture, **options), self.encoder.target
        litter(self.decoder.workspace, len(self.frames))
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
