"""Makes endless scenes from a few people: turned, resized, recoloured, disguised and set in other rooms."""

from __future__ import annotations

import cmath
import math
from collections import Counter, deque
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from rtcodec.picture import MID_GREY
from rtcodec.vision.face_network import CELL, FACE, FEATURES, HAND, KINDS, PATCH, inputs_of
from rtcodec.vision.networks import Maps
from tools.focus.material import Frame
from tools.focus.teacher import Found, direction, view_of

Planes = NDArray[np.float32]  # [plane, row, column]
View = tuple[Frame, complex, complex]  # with a centre and a step, as `view_of` takes them
Thing = TypeVar("Thing")

STOCK, USES = 1000, 3  # a scene takes longer to make than to learn from, so it is drawn about thrice
SIDE = 112  # pixels
FACE_SIZES, PALM_SIZES = (11, 125), (7, 45)  # pixels in a scene
SMALLEST_FACE, SMALLEST_PALM = 9, 6  # pixels in a scene; what is smaller teaches nothing either way
MOST_ZOOM = 2.2
FACE_RADII = 0.5, 0.62  # of a face's size: across, and from the brow to the chin
FEATURE_RADIUS, JOINT_RADIUS = 0.17, 0.27  # of a face's and of a palm's size
EYES_AND_MOUTH = [0, 1, 3]  # among a face's points
# Shares of the scenes.
OF_FACES, OF_HANDS = 0.45, 0.25  # the rest are of anything
TRANSPLANTED, GLASSES, BEARD, COVERED, RECOLOURED, GREY, DIM = 0.45, 0.2, 0.1, 0.15, 0.6, 0.08, 0.2
HARD = 0.4  # of the scenes of anything: those that go back to where the network saw a face that was none
REMEMBERED = 3000  # such places

PIXELS = (np.arange(SIDE) + 0.5 + 1j * (np.arange(SIDE)[:, None] + 0.5)).astype(np.complex64)
MIDDLE = complex(SIDE, SIDE) / 2
CELLS = PIXELS[CELL // 2 :: CELL, CELL // 2 :: CELL] - (0.5 + 0.5j)


def _oval(places: NDArray[np.complex64], face: Found) -> NDArray[np.float32]:
    """1 on the face's outline, and 0 at its middle."""
    level = direction(face.points[1] - face.points[0])
    upright = (places - np.complex64(face.centre - 0.06j * level * face.size)) / np.complex64(
        level * face.size
    )
    return np.hypot(upright.real / FACE_RADII[0], upright.imag / FACE_RADII[1])


def _inside(pixels: NDArray[np.floating]) -> NDArray[np.floating]:
    """The share of a cell whose middle is this far inside an outline."""
    return np.clip(0.5 + pixels / CELL, 0, 1)


def targets_of(faces: list[Found], hands: list[Found]) -> Planes:
    """The share of each cell that is of each of KINDS, and then as many planes of 1 where that is known."""
    shares, known = targets = np.zeros((2, len(KINDS), *CELLS.shape), np.float32)
    for face in faces:
        if face.is_sure and face.size >= SMALLEST_FACE:
            shares[FACE] += _inside((1 - _oval(CELLS, face)) * face.size / 2 + 1)
            nearest = abs(CELLS - face.points[EYES_AND_MOUTH, None, None]).min(0)
            shares[FEATURES] += _inside(FEATURE_RADIUS * face.size - nearest)
        else:
            known[[FACE, FEATURES]] -= abs(CELLS - face.centre) < 0.7 * face.size + CELL / 2
    for hand in hands:
        if hand.is_sure and hand.size >= SMALLEST_PALM:
            nearest = abs(CELLS - np.append(hand.points, hand.centre)[:, None, None]).min(0)
            shares[HAND] += _inside(JOINT_RADIUS * hand.size - nearest + 1)
        else:
            known[HAND] -= abs(CELLS - hand.centre) < hand.size + CELL / 2
    known[:] = (known == 0) | (shares > 0.5)
    return targets.clip(0, 1).reshape(-1, *CELLS.shape)


class Scenes:
    def __init__(self, frames: list[Frame], seed: int) -> None:
        self._frames, self._random = frames, np.random.default_rng(seed)
        self._faces, self._hands = (self._lottery(kind) for kind in ("faces", "hands"))
        self._noise = self._random.standard_normal((3, 2 * SIDE, 2 * SIDE), np.float32)
        self._mistakes: list[View] = []
        self._views: tuple[View, ...] = ()  # of the last scenes
        self._stock: deque[tuple[View, Maps, Planes]] = deque(maxlen=STOCK)

    def _lottery(self, kind: str) -> list[tuple[Frame, Found]]:
        """Clips of one series show one person, or few, and so share their tickets."""
        found = [(frame, each) for frame in self._frames for each in getattr(frame, kind) if each.is_sure]
        series = [frame.clip[:3] if frame.clip.startswith("asl") else frame.clip for frame, _ in found]
        tally = Counter(series)
        counts, sizes = np.array([tally[name] for name in series]), np.array([each.size for _, each in found])
        # Large ones can be shown at more sizes. A clip's only finds are often the teacher's mistakes.
        odds = (np.minimum(sizes, 60) / counts) ** 0.7 * np.minimum(counts, 8)
        return [found[at] for at in self._random.choice(len(found), 50_000, p=odds / odds.sum())]

    def draw(self, count: int) -> tuple[Maps, Planes]:
        """The network's inputs, and their targets."""
        self._stock.extend(self._scene() for _ in range(count // USES if self._stock else STOCK))
        chosen = [self._stock[at] for at in self._random.choice(STOCK, count, replace=False)]
        self._views, inputs, targets = zip(*chosen, strict=True)
        return np.stack(inputs), np.stack(targets)

    def note_mistakes(self, are_wrong: list[bool]) -> None:
        """In which of the last scenes the network saw a face where there was none."""
        self._mistakes += [view for view, is_wrong in zip(self._views, are_wrong, strict=True) if is_wrong]
        del self._mistakes[:-REMEMBERED]

    def _between(self, low: float, high: float) -> float:
        return low + (high - low) * self._random.random()

    def _ratio(self, low: float, high: float) -> float:
        return low * (high / low) ** self._random.random()

    def _chance(self, share: float) -> bool:
        return self._random.random() < share

    def _offset(self, most: float) -> complex:
        return complex(self._between(-most, most), self._between(-most, most))

    def _pick(self, things: list[Thing]) -> Thing:
        return things[int(len(things) * self._random.random())]

    def _turn(self, usual: float, share_of_any: float) -> complex:
        return cmath.rect(1, self._between(-1, 1) * (math.pi if self._chance(share_of_any) else usual))

    def _anything(self) -> View:
        if self._mistakes and self._chance(HARD):
            frame, centre, step = self._pick(self._mistakes)
            return (
                frame,
                centre + self._offset(12) * step,
                step * self._ratio(0.85, 1.18) * self._turn(0.2, 0),
            )
        frame = self._frames[self._random.integers(len(self._frames))]
        width, height = frame.image.size
        step = self._ratio(0.75, min(width, height) / SIDE)
        rim = step * SIDE / 2
        centre = complex(self._between(rim, width - rim), self._between(rim, height - rim))
        return frame, centre, step * self._turn(0.2, 0 if any(each.is_sure for each in frame.faces) else 0.5)

    def _aimed(self, lottery: list, sizes: tuple[int, int], turn: float) -> View:
        frame, found = self._pick(lottery)
        size = self._ratio(sizes[0], max(min(sizes[1], MOST_ZOOM * found.size), sizes[0]))
        step = found.size / size * self._turn(turn, 0) ** self._between(0.3, 1)
        return frame, found.centre + step * self._offset(0.45 * SIDE - 0.25 * size), step

    def _look(
        self, frame: Frame, centre: complex, step: complex
    ) -> tuple[Image.Image, list[Found], list[Found]]:
        def placed(things: list[Found]) -> list[Found]:
            return [
                each._replace(
                    centre=(each.centre - centre) / step + MIDDLE,
                    size=each.size / abs(step),
                    points=(each.points - centre) / step + MIDDLE,
                )
                for each in things
                if abs(each.centre - centre) < 0.75 * SIDE * abs(step) + each.size
            ]

        outside = tuple(self._random.integers((0, 112, 112), (255, 144, 144)).tolist())
        return view_of(frame.image, centre, step, SIDE, outside), placed(frame.faces), placed(frame.hands)

    def _scene(self) -> tuple[View, Maps, Planes]:
        lot = self._random.random()
        if lot < OF_FACES:
            view = self._aimed(self._faces, FACE_SIZES, 0.6)
        else:
            view = (
                self._aimed(self._hands, PALM_SIZES, 1.2) if lot < OF_FACES + OF_HANDS else self._anything()
            )
        image, faces, hands = self._look(*view)
        sure = [face for face in faces if face.is_sure]
        for face in sure:
            self._disguise(ImageDraw.Draw(image), face)
        planes, targets = _planes_of(image), targets_of(faces, hands)
        skins = sure or [hand for hand in hands if hand.is_sure]
        if skins and self._chance(RECOLOURED):
            self._recolour_skin(planes, skins[0])
        is_too_small = abs(view[2]) * SIDE > 1.6 * min(view[0].image.size)  # to fill the scene
        if sure and lot < OF_FACES and (is_too_small or self._chance(TRANSPLANTED)):
            self._transplant(planes, targets, self._pick(sure))
        elif not sure and not hands and self._chance(0.5):
            self._recolour_things(planes)
        if self._chance(0.5):
            planes, targets = planes[..., ::-1], targets[..., ::-1]
        return view, self._filmed(planes), targets

    def _disguise(self, pen: ImageDraw.ImageDraw, face: Found) -> None:
        """Glasses, a beard, or something held before the face."""
        level = face.size * direction(face.points[1] - face.points[0])

        def outline(
            centre: complex, across: float, down: float, start: float = 0
        ) -> list[tuple[float, float]]:
            angles = np.linspace(start, 2 * np.pi - start, 13) - np.pi / 2
            return [
                (z.real, z.imag)
                for z in centre + level * (across * np.cos(angles) + 1j * down * np.sin(angles))
            ]

        dark = (int(self._between(10, 90)), MID_GREY, MID_GREY)
        if face.size > 20 and self._chance(GLASSES):
            lens = dark if self._chance(0.25) else None
            radii = self._between(0.14, 0.2), self._between(0.08, 0.16)
            for eye in face.points[:2]:
                pen.polygon(outline(eye, *radii), lens, dark, 1 + int(face.size * self._between(0, 0.03)))
        if face.size > 20 and self._chance(BEARD):
            pen.line(outline(face.points[3], 0.27, 0.2, 1.2), dark, int(face.size * self._between(0.08, 0.2)))
        if self._chance(COVERED):
            colour = tuple(self._random.integers((20, 100, 110), (235, 140, 160)).tolist())
            centre = face.centre + 0.5 * level * self._turn(0, 1)
            pen.polygon(outline(centre, self._between(0.1, 0.4), self._between(0.1, 0.4)), colour)

    def _recolour_skin(self, planes: Planes, face: Found) -> None:
        """All that has the colour of this face or hand mostly turns darker, as few in the clips are."""
        x, y = (min(max(int(each), 2), SIDE - 3) for each in (face.centre.real, face.centre.imag))
        blue, red = planes[1:, y - 2 : y + 3, x - 2 : x + 3].mean((1, 2))
        skin = np.exp(((planes[1] - blue) ** 2 + (planes[2] - red) ** 2) / -(0.6 * (blue**2 + red**2) + 20))
        skin = np.minimum(1.5 * skin, 1) * np.clip(3.5 - _oval(PIXELS, face), 0, 1) ** self._chance(0.7)
        gain = self._ratio(0.3, 1.3)
        planes[0] *= 1 + (gain - 1) * skin
        planes[1:] *= 1 + (gain ** self._between(0.3, 1) - 1) * skin

    def _recolour_things(self, planes: Planes) -> None:
        """Any colours, and often those of skin, so that colour alone tells nothing."""
        if self._chance(0.5):
            warmth = self._between(5, 22) + self._between(-0.6, 0.6) * planes[1 + self._chance(0.5)]
            planes[1:] = 0.3 * planes[1:] + (-0.75 * warmth, warmth)
        else:
            planes[1:] = planes[:0:-1] * self._between(-1.2, 1.2)
        if self._chance(0.2):
            planes[0] = 255 - planes[0]

    def _transplant(self, planes: Planes, targets: Planes, face: Found) -> None:
        """Keeps the head, or little more than the face, and takes all else from another view."""
        image, faces, hands = self._look(*self._anything())
        reach, softness = self._between(1.1, 2.2), self._between(2, 8)
        for own, other, places in (
            (planes, _planes_of(image), PIXELS),
            (targets, targets_of(faces, hands), CELLS),
        ):
            own += (other - own) * np.clip((_oval(places, face) - reach) * softness + 0.5, 0, 1)

    def _filmed(self, planes: Planes) -> Maps:
        """Through another camera, in other light."""
        slope = (PIXELS * np.complex64(self._offset(0.5 / SIDE))).real
        light = (1 + slope - slope[SIDE // 2, SIDE // 2]) * self._between(0.75, 1.35)
        exposure = self._ratio(0.12, 0.6) if self._chance(DIM) else self._between(0.7, 1)
        luma = np.minimum(light * np.maximum(planes[0] / 255, 0) ** self._ratio(0.6, 1.6), 1) * (
            219 * exposure
        )
        if self._chance(0.2):
            luma[1:-1, 1:-1] = (luma[:-2, 1:-1] + luma[2:, 1:-1] + luma[1:-1, :-2] + luma[1:-1, 2:]) / 4
        pairs = planes[1:, 1::PATCH] + planes[1:, 2::PATCH]
        chroma = (pairs[..., 1::PATCH] + pairs[..., 2::PATCH]) * (self._ratio(0.4, 1.5) * exposure / 4)
        cast = self._random.normal(0, 6 * exposure, (2, 1, 1)).astype(np.float32)
        top, left = self._random.integers(SIDE, size=2)
        noise = self._noise[:, top : top + SIDE, left : left + SIDE] * self._ratio(0.3, 4)
        chroma = (chroma + cast + noise[1:, ::PATCH, ::PATCH] / 3) * (not self._chance(GREY))
        return inputs_of(luma + noise[0], chroma + MID_GREY)


def _planes_of(image: Image.Image) -> Planes:
    """Chroma is about zero."""
    planes = np.asarray(image).transpose(2, 0, 1).astype(np.float32, order="C")
    planes[1:] -= MID_GREY
    return planes
