"""A still from its picture to its parts, and back."""

import functools
import itertools
import random
from dataclasses import replace
from fractions import Fraction

import pytest

from rtcodec.encoder.stills import encode_still, lay_out, progress_of
from rtcodec.errors import DamagedStreamError, NewerStreamError
from rtcodec.format.stills import StillDecoder, StillLayout, read_part, write_part
from rtcodec.format.version import FORMAT_1, NEWEST_FORMAT, Format
from rtcodec.live.stills.canvas import StillCanvas
from rtcodec.picture import Picture, psnr
from tests.conformance.check import hash_of
from tests.scenes import caller, from_luma, texture

SQUARE = Fraction(1)
PHOTO = caller(650, 62, 0)  # three parts across, the last of which reaches over the edge
# Parts, and the hashes of their pictures.
EXAMPLE = [
    ("0101004200220c0b0003010000ffff046e1cc98a8024dce4577b4896591596", "97b73f9241aa859d"),
    ("0101004200220c0b0103010000ffff046e1cc912f2885fbb0b48290f0bf852c175053aae9d", "9928016863e7e6aa"),
    (
        "0101004200220c0b0203010000fdb3ebc210869dc5c183153b992f537e5966b55a5daa625600e4e74e369c69cd96f02150a9049121f9e755f3a5a5c8e574d4b2",
        "17f2fb894acf5058",
    ),
]


@functools.cache
def coded():
    layout = lay_out(PHOTO, SQUARE, NEWEST_FORMAT)
    return layout, list(encode_still(PHOTO, layout))


def pictures_of(layout, parts):
    return list(map(StillCanvas(layout).add, parts))


def test_each_part_makes_it_better_and_the_middle_comes_first():
    layout, parts = coded()
    psnrs = [psnr(PHOTO, picture) for picture in pictures_of(layout, parts)]
    assert layout.passes == (1, 0, 0) and [read_part(part)[1] for part in parts] == [0, 1, 3, 2, 4, 6, 5, 7]
    assert psnrs == sorted(set(psnrs)) and psnrs[1] > 25 and psnrs[4] > 38 and psnrs[-1] > 43
    assert sum(map(len, parts[:2])) < sum(map(len, parts)) / 6


def test_progress_follows_the_bytes_and_not_the_count_of_parts():
    layout, parts = coded()
    shares = [progress_of(layout, count) for count in (0, 2, 5, 8)]
    assert shares[0] == 0 and shares[1] < 0.15 and shares[2] < 0.45 and shares[3] == 1 and len(parts) == 8


def test_the_order_of_arrival_changes_nothing_and_a_lost_part_spoils_only_its_place():
    layout, parts = coded()
    whole = pictures_of(layout, parts)[-1]
    for order in (parts[::-1], random.Random(1).sample(parts, len(parts))):
        assert next(filter(None, reversed(pictures_of(layout, order)))) == whole
    holed = pictures_of(layout, parts[:2] + parts[3:])[-1]
    changed = (holed.y != whole.y).any(axis=0).nonzero()[0]
    assert (changed.min(), changed.max()) == (224, 447) and psnr(PHOTO, holed) > 28


def test_the_sharp_pass_of_a_detailed_picture_lands_just_above_38_db():
    photo = from_luma(128 + 12 * texture(976, 32, blur=1.0))
    photo = Picture(photo.y, photo.y[::2, ::2].copy(), photo.y[1::2, ::-2].copy())
    layout = lay_out(photo, SQUARE, NEWEST_FORMAT)
    sharp = pictures_of(layout, itertools.islice(encode_still(photo, layout), 4))[-1]
    assert 38 < psnr(photo, sharp) < 38.8


@pytest.mark.parametrize(
    ("width", "height", "passes"),
    [(32, 32, (0, 0)), (640, 480, (2, 0, 0)), (1920, 1088, (3, 1, 0, 0)), (1088, 1920, (3, 1, 0, 0))],
)
def test_each_pass_covers_the_picture_and_the_first_is_one_part(width, height, passes):
    layout = lay_out(Picture.grey(width, height), Fraction(1280, 1171), NEWEST_FORMAT)
    assert layout.passes == passes and layout.places[1].stage == 1
    assert read_part(write_part(layout, 0, b""))[0].aspect == pytest.approx(1280 / 1171, abs=1e-3)
    for stage, halvings in enumerate(passes):
        places = [place for place in layout.places if place.stage == stage]
        assert 1 <= sum(each.width * each.height << 2 * halvings for each in places) / width / height < 1.07


@pytest.mark.parametrize(
    "change",
    [{"width": 4096}, {"height": 33}, {"width": 2048, "height": 2048}, {"passes": ()}, {"passes": (0,) * 7},
     {"passes": (5,)}, {"aspect": Fraction(0)}, {"passes": (0,)}],
    ids=str,
)  # fmt: skip
def test_a_header_past_the_limits_is_refused(change):
    layout = StillLayout(FORMAT_1, 64, 48, SQUARE, (0, 0))
    assert read_part(write_part(layout, 1, b"payload")) == (layout, 1, b"payload")
    with pytest.raises(DamagedStreamError):
        read_part(write_part(replace(layout, **change), 1, b"payload"))


def test_damage_a_stray_part_and_a_newer_format_are_refused():
    layout, parts = coded()
    with pytest.raises(DamagedStreamError, match="damaged"):
        read_part(parts[0][:20] + bytes([parts[0][20] ^ 1]) + parts[0][21:])
    with pytest.raises(DamagedStreamError, match="belong"):
        StillDecoder(replace(layout, width=640)).decode(parts[0])
    with pytest.raises(NewerStreamError, match="upgrade"):
        read_part(write_part(replace(layout, format=Format(NEWEST_FORMAT.version + 1, 1)), 0, b""))


def test_the_bytes_of_a_still_are_fixed():
    parts = [bytes.fromhex(part) for part, _ in EXAMPLE]
    decoder = StillDecoder(StillLayout(FORMAT_1, 66, 34, Fraction(12, 11), (1, 0, 0)))
    hashes = [hash_of(picture) for part in parts for _, picture in decoder.decode(part)]
    assert hashes == [each for _, each in EXAMPLE] and len(hashes) == 3
