"""Stills and animations, as people save them."""

import struct

import av
import numpy as np
import pytest
from PIL import Image, ImageCms

from rtcodec.errors import RtcodecError
from rtcodec.media.colour import picture_from_rgb, rgb_from_picture
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources.masks import MaskVideo
from rtcodec.media.sources.source import Source
from rtcodec.picture import plane_psnr, psnr
from tests.media.containers import adam7_png, animated_webp, coded_item, saved
from tests.media.material import HEIGHT, SMALL, WIDTH, piped, put, read_whole, scene, write_video
from tools.fuzz.sources import heif

RGB = rgb_from_picture(scene(0.0, WIDTH, HEIGHT))
PHOTO = Image.fromarray(RGB)
GREY = np.asarray(PHOTO.convert("L"))
FINE = {"quality": 100, "subsampling": 0}
LOSSLESS = {"lossless": True, "exact": True}
TURN = Image.Transpose
# How a picture is stored that each EXIF orientation, from 2, sets upright.
STORED = [
    "FLIP_LEFT_RIGHT",
    "ROTATE_180",
    "FLIP_TOP_BOTTOM",
    "TRANSPOSE",
    "ROTATE_90",
    "TRANSVERSE",
    "ROTATE_270",
]


def zero_padded_bmp():
    pixels = np.dstack([RGB[::-1, :, ::-1], 0 * GREY]).tobytes()
    header = struct.pack("<IIIIiiHH24x", 54 + len(pixels), 0, 54, 40, WIDTH, HEIGHT, 1, 32)
    return b"BM" + header + pixels


def exif(orientation):
    tags = Image.Exif()
    tags[0x112] = orientation
    return tags


STILLS = {
    "a.PNG": lambda: saved(PHOTO, "PNG"),
    "a png named.jpg": lambda: saved(PHOTO, "PNG"),
    "no suffix": lambda: saved(PHOTO, "JPEG", **FINE),
    "progressive.JFIF": lambda: saved(PHOTO, "JPEG", progressive=True, **FINE),
    "cmyk.jpg": lambda: saved(PHOTO.convert("CMYK"), "JPEG", **FINE),
    "gain map.jpg": lambda: saved(PHOTO, "MPO", save_all=True, append_images=[PHOTO.rotate(90)], **FINE),
    "motion photo.jpg": lambda: saved(PHOTO, "JPEG", exif=exif(1), **FINE) + 3 * saved(GREY, "JPEG"),
    "a.bmp": lambda: saved(PHOTO, "BMP"),
    "32 bits.BMP": zero_padded_bmp,
    "a.dib": lambda: saved(PHOTO, "DIB"),
    "cmyk.tif": lambda: saved(PHOTO.convert("CMYK"), "TIFF", compression="tiff_lzw"),
    "jpeg in.TIFF": lambda: saved(PHOTO, "TIFF", compression="jpeg", quality=100),
    "pages.tif": lambda: saved(PHOTO, "TIFF", save_all=True, append_images=[PHOTO.rotate(90)]),
    "a.webp": lambda: saved(PHOTO, "WEBP", **LOSSLESS),
    "a.avif": lambda: saved(PHOTO, "AVIF", quality=100, speed=10),
    "long delay.gif": lambda: saved(PHOTO, "GIF", duration=5000),
    "a.ico": lambda: saved(PHOTO, "ICO", sizes=[(16, 12), (WIDTH, HEIGHT)]),
    "a.tga": lambda: saved(PHOTO, "TGA"),
    "grey.jpg": lambda: saved(GREY, "JPEG", quality=100),
    "grey 16 bits.png": lambda: saved(257 * GREY.astype(np.uint16), "PNG"),
    "grey 16 bits.tif": lambda: saved(257 * GREY.astype(np.uint16), "TIFF"),
    "grey float.tif": lambda: saved(GREY.astype(np.float32) / 255, "TIFF"),
}


@pytest.mark.parametrize("name", STILLS)
def test_a_still_of_any_kind_lasts_one_frame_or_as_long_as_asked(name, tmp_path):
    path = put(tmp_path / name, STILLS[name]())
    [picture] = read_whole(path)
    assert psnr(picture, picture_from_rgb(np.dstack([GREY] * 3) if "grey" in name else RGB)) > 38
    assert read_whole(path, duration=3) == [picture] * 30


@pytest.mark.parametrize("name", ["a.PNG", "no suffix", "gain map.jpg", "a.webp", "a.avif", "cmyk.tif"])
def test_a_still_on_a_pipe_does_too(name, tmp_path):
    with piped(tmp_path / "pipe", STILLS[name]()) as pipe:
        assert read_whole(pipe, duration=3) == read_whole(put(tmp_path / name, STILLS[name]())) * 30


@pytest.mark.parametrize("form", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF"])
def test_each_exif_orientation_is_set_upright(form, tmp_path):
    options = {"JPEG": FINE, "WEBP": LOSSLESS, "AVIF": {"quality": 100, "speed": 10}}.get(form, {})
    for orientation, stored in enumerate(STORED, 2):
        data = saved(PHOTO.transpose(TURN[stored]), form, exif=exif(orientation), **options)
        [picture] = read_whole(put(tmp_path / f"a.{form}", data))
        assert psnr(picture, picture_from_rgb(RGB)) > 40


def test_an_icc_profile_is_applied_unless_it_is_srgb(tmp_path):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"-XYZ").replace(b"bXYZ", b"rXYZ").replace(b"-XYZ", b"bXYZ")
    plain = read_whole(put(tmp_path / "a.png", saved(PHOTO, "PNG")))
    assert read_whole(put(tmp_path / "a.png", saved(PHOTO, "PNG", icc_profile=srgb))) == plain
    assert read_whole(put(tmp_path / "a.png", saved(PHOTO, "PNG", icc_profile=b"nonsense"))) == plain
    bgr = RGB[..., ::-1].copy()
    kind, data, properties = coded_item(bgr, "heic", tmp_path)
    files = [saved(bgr, form, icc_profile=swapped) for form in ("PNG", "TIFF")]
    for file in [*files, heif([(kind, data, [*properties, (b"colr", b"prof" + swapped)])], [])]:
        assert psnr(read_whole(put(tmp_path / "a", file))[0], plain[0]) > 36


def test_an_interlaced_png_keeps_all_its_rows(tmp_path):
    rows = np.zeros((HEIGHT, WIDTH), np.uint8)
    rows[1::2] = 255
    [picture] = read_whole(put(tmp_path / "a.png", adam7_png(rows)))
    assert picture.y[:, 9].tolist() == [16, 235] * (HEIGHT // 2)


ALPHA = np.zeros((HEIGHT, WIDTH), np.uint8)
ALPHA[8:40, 16:48] = 255
CUT_OUT = np.dstack([RGB, ALPHA])


def palette_cut_out(form):
    image = PHOTO.quantize(255)
    image.putpalette([*image.getpalette()[:765], 255, 0, 255])
    image.paste(255, mask=Image.fromarray(~ALPHA))
    return saved(image, form, transparency=255)


def video_cut_out(path, codec, pixel_format):
    frame = av.VideoFrame.from_ndarray(CUT_OUT, "rgba").reformat(format=pixel_format)
    options = {"lossless": "1"} if "vp9" in codec else None
    return write_video(path, [frame], codec, options=options).read_bytes()


CUT_OUTS = {
    "a.png": lambda _: saved(CUT_OUT, "PNG"),
    "palette.png": lambda _: palette_cut_out("PNG"),
    "a.gif": lambda _: palette_cut_out("GIF"),
    "a.webp": lambda _: saved(CUT_OUT, "WEBP", **LOSSLESS),
    "lossy.webp": lambda _: saved(CUT_OUT, "WEBP", quality=100, exact=True),
    "a.tif": lambda _: saved(CUT_OUT, "TIFF"),
    "a.avif": lambda _: saved(CUT_OUT, "AVIF", quality=100, speed=10),
    "animated.avif": lambda _: saved(
        CUT_OUT,
        "AVIF",
        quality=100,
        speed=10,
        save_all=True,
        append_images=[PHOTO.convert("RGBA")],
        duration=100,
    ),
    "a.webm": lambda path: video_cut_out(path, "libvpx-vp9", "yuva420p"),
    "a.mov": lambda path: video_cut_out(path, "prores_ks", "yuva444p10le"),
}


@pytest.mark.parametrize("name", CUT_OUTS)
def test_what_is_transparent_is_black(name, tmp_path):
    picture = read_whole(put(tmp_path / name, CUT_OUTS[name](tmp_path / name)))[0]
    assert plane_psnr(picture.y, picture_from_rgb(RGB * (ALPHA[..., None] > 0)).y) > 38
    assert [np.unique(plane[:2]).tolist() for plane in picture.planes] == [[16], [128], [128]]


def test_hidden_colours_do_not_bleed_into_a_scaled_edge(tmp_path):
    hidden = np.full((96, 128, 4), (255, 0, 0, 0), np.uint8)
    hidden[21:75, 21:75] = 200, 200, 200, 128
    [picture] = read_whole(put(tmp_path / "a.png", saved(hidden, "PNG")))
    assert (picture.y[24, 24], np.ptp(picture.v)) == (16 + round(100 * 219 / 255), 0)


def test_a_mask_may_be_a_cut_out_of_one_bit_or_a_palette(tmp_path):
    white = np.dstack([np.full_like(RGB, 255), ALPHA])
    for image in white, Image.fromarray(ALPHA).convert("1"), Image.fromarray(ALPHA).convert("P"):
        masks = MaskVideo(SourceSettings(str(put(tmp_path / "Mask 100%.PNG", saved(image, "PNG"))), SMALL))
        assert np.array_equal(masks(picture_from_rgb(RGB)), ALPHA > 0)


def patch(grey, alpha=255, size=(16, 16)):
    return np.full((*size, 4), (grey, grey, grey, alpha), np.uint8)


WEBP_FRAMES = [
    (patch(100, size=(HEIGHT, WIDTH)), 0, 0, 100, False, False),
    (patch(200, 128), 0, 0, 300, True, False),
    (patch(200, 128), 32, 16, 0, False, True),  # browsers show it for 100 ms
    (patch(250), 0, 0, 200, True, False),
]


def test_an_animated_webp_blends_disposes_and_keeps_its_times(tmp_path):
    pictures = read_whole(put(tmp_path / "a.webp", animated_webp((WIDTH, HEIGHT), WEBP_FRAMES)))
    greys = np.array([rgb_from_picture(picture)[[8, 24], [8, 40], 0] for picture in pictures])
    expected = [(100, 100)] + 3 * [(150, 100)] + [(150, 100)] + 2 * [(250, 0)]
    assert greys == pytest.approx(np.array(expected), abs=2)


def test_a_cut_webp_or_tiff_gets_one_line(tmp_path):
    for data in animated_webp((WIDTH, HEIGHT), WEBP_FRAMES)[:60], saved(PHOTO, "TIFF")[:60]:
        with pytest.raises(RtcodecError, match="damaged or cut short"):
            read_whole(put(tmp_path / "a", data))


@pytest.mark.parametrize("form", ["AVIF", "GIF", "PNG", "WEBP"])
def test_an_animation_moves_and_ends(form, tmp_path):
    first, *others = (Image.new("RGB", (WIDTH, HEIGHT), (grey,) * 3) for grey in (50, 100, 150))
    data = saved(first, form, save_all=True, append_images=others, duration=[100, 300, 200], loop=0)
    pictures = read_whole(put(tmp_path / f"a.{form}", data), duration=9)
    greys = [rgb_from_picture(picture).mean() for picture in pictures]
    assert greys == pytest.approx([50, 100, 100, 100, 150, 150], abs=2)


@pytest.mark.parametrize("pattern", ["", "*.*", "img_%d.HEIC"])
def test_a_sequence_may_mix_kinds_in_a_folder_with_an_odd_name(pattern, tmp_path):
    folder = tmp_path / "my%20day [1] 写真"
    folder.mkdir()
    for name in ("Thumbs.db", "._img_1.HEIC", "preview.gif"):
        put(folder / name, b"\0" * 99)
    put(folder / "img_9.HEIC", heif([coded_item(RGB, "heic", tmp_path)], []))
    put(folder / "IMG_10.JPG", saved(GREY, "JPEG"))
    with Source(SourceSettings(str(folder / pattern), SMALL)) as source:
        has_colour = [np.ptp(picture.u) > 9 for picture in source]
    assert (has_colour, source.feed.damage) == ([True] if "%" in pattern else [True, False], None)
