"""HEIC and AVIF photographs, as phones store them."""

import itertools
import random
import struct

import numpy as np
import pytest

from rtcodec.errors import RtcodecError
from rtcodec.media.colour import picture_from_rgb, rgb_from_picture
from rtcodec.media.formats import VideoFormat
from rtcodec.picture import psnr
from tests.media.containers import ALPHA, clean_aperture, coded_item
from tests.media.material import piped, put, read_whole, scene
from tools.fuzz.sources import heif

TILE, COLUMNS, ROWS = 64, 3, 2
WIDTH, HEIGHT = 160, 100  # so that the last tiles overhang
CANVAS = rgb_from_picture(scene(0.0, COLUMNS * TILE, ROWS * TILE))
PHOTO = CANVAS[:HEIGHT, :WIDTH]
GRID = struct.pack(">xxBBHH", ROWS - 1, COLUMNS - 1, WIDTH, HEIGHT)
TILES = (b"dimg", 1, list(range(2, 8)))


def tiles_of(canvas, suffix, folder):
    corners = itertools.product(range(0, ROWS * TILE, TILE), range(0, COLUMNS * TILE, TILE))
    return [coded_item(canvas[y : y + TILE, x : x + TILE].copy(), suffix, folder) for y, x in corners]


@pytest.fixture(scope="module", params=["heic", "avif"])
def suffix(request):
    return request.param


@pytest.fixture(scope="module")
def tiles(suffix, tmp_path_factory):
    return tiles_of(CANVAS, suffix, tmp_path_factory.mktemp("tiles"))


def assert_shows(path, rgb):
    [picture] = read_whole(path, VideoFormat(rgb.shape[1], rgb.shape[0]))
    assert psnr(picture, picture_from_rgb(rgb)) > 40


@pytest.mark.parametrize("mirror", [None, 0, 1])
@pytest.mark.parametrize("turns", range(4))
def test_tiles_are_joined_then_cropped_turned_and_mirrored(tiles, turns, mirror, tmp_path):
    properties = [clean_aperture((WIDTH, HEIGHT), 120, 80, 30, 4), (b"irot", bytes([turns]))]
    expected = np.rot90(PHOTO[4:84, 30:150], turns)
    if mirror is not None:
        properties.append((b"imir", bytes([mirror])))
        expected = np.flip(expected, mirror)
    assert_shows(put(tmp_path / "a.heic", heif([(b"grid", GRID, properties), *tiles], [TILES])), expected)


def test_tiles_go_in_the_order_of_the_reference_and_their_overhang_is_cut(tiles, tmp_path):
    data = heif([(b"grid", GRID, []), *tiles[::-1]], [(b"dimg", 1, TILES[2][::-1])])
    assert_shows(put(tmp_path / "named as.JPG", data), PHOTO)
    with piped(tmp_path / "pipe", data) as pipe:
        assert_shows(pipe, PHOTO)


def test_a_turn_that_each_tile_repeats_is_made_once(tiles, tmp_path):
    turn = b"irot", b"\1"
    items = [(b"grid", GRID, [turn])] + [(kind, data, [*own, turn]) for kind, data, own in tiles]
    assert_shows(put(tmp_path / "a.avif", heif(items, [TILES])), np.rot90(PHOTO))


def test_the_primary_item_is_shown_and_not_a_thumbnail_or_a_gain_map(tiles, tmp_path):
    items = [(b"tmap", b"", []), tiles[0], tiles[1], tiles[2]]
    data = heif(items, [(b"dimg", 1, [4, 3]), (b"thmb", 2, [4])])
    assert_shows(put(tmp_path / "a.heic", data), CANVAS[:TILE, 2 * TILE :])


def test_a_grid_of_alpha_hides_what_is_under_it(tiles, suffix, tmp_path):
    alpha = np.zeros(CANVAS.shape[:2], np.uint8)
    alpha[16:80, 32:128], alpha[16:80, 128:] = 255, 128
    items = [(b"grid", GRID, [(b"irot", b"\2")]), *tiles, (b"grid", GRID, [ALPHA])]
    references = [TILES, (b"auxl", 8, [1]), (b"dimg", 8, list(range(9, 15)))]
    path = put(tmp_path / "a.avif", heif(items + tiles_of(alpha, suffix, tmp_path), references))
    assert_shows(path, np.rot90(PHOTO * (alpha[:HEIGHT, :WIDTH, None] / 255), 2))


@pytest.mark.parametrize(
    ("kind", "targets", "message"),
    [(b"grid", [1] * 6, "damaged"), (b"grid", [2, 3], "damaged"), (b"iovl", [2], "iovl.*JPEG or PNG")],
)
def test_what_cannot_be_put_together_gets_one_line(tiles, kind, targets, message, tmp_path):
    with pytest.raises(RtcodecError, match=message):
        read_whole(put(tmp_path / "a.heic", heif([(kind, GRID, []), *tiles], [(b"dimg", 1, targets)])))


def test_damage_gives_a_picture_or_one_line(tiles, tmp_path):
    properties = [clean_aperture((WIDTH, HEIGHT), 120, 80, 30, 4), (b"irot", b"\1")]
    data, chance, refusals = heif([(b"grid", GRID, properties), *tiles], [TILES]), random.Random(1), 0
    for _ in range(60):
        damaged = bytearray(data)
        for at in chance.sample(range(12, data.index(b"idat") + 12), 3):
            damaged[at] = chance.choice([0, 255, chance.randrange(256)])
        try:
            assert len(read_whole(put(tmp_path / "a.heic", damaged))) == 1
        except RtcodecError:
            refusals += 1
    assert 0 < refusals < 60
