"""Names that stand for many image files."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

STILL_SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".heic", ".heif", ".hif", ".avif", ".webp", ".jp2"),
    *(".bmp", ".dib", ".tif", ".tiff", ".tga", ".ppm", ".pgm", ".pbm", ".pnm", ".pam", ".dpx", ".qoi"),
}
NUMBER_PATTERN = re.compile(r"%0?\d*d")


def find_stills(name: str) -> list[str]:
    """The images in a folder, or those that match frame*.png or frame%03d.png, in the order of numbers."""
    for names in _readings(name):
        for suffixes in STILL_SUFFIXES, {".gif"}:  # among other images, a GIF is their preview
            if stills := [each for each in names if Path(each).suffix.lower() in suffixes]:
                return sorted(stills, key=_natural_order)
    return []


def _readings(name: str) -> Iterator[list[str]]:
    """The files that a name may stand for. Brackets and percent signs may be plain parts of it."""
    if os.path.isdir(name):
        yield glob.glob(os.path.join(glob.escape(name), "*"))
        return
    folder, last = os.path.split(os.path.normpath(name))
    for start, pattern in ("", os.path.join(folder, last)), (os.path.join(folder, ""), last):
        if NUMBER_PATTERN.search(pattern):
            first, *others = NUMBER_PATTERN.split(pattern)
            parts = [start + first, *others]
            exact = re.compile(r"\d+".join(map(re.escape, parts)))
            yield list(filter(exact.fullmatch, glob.glob("*".join(map(glob.escape, parts)))))
    yield glob.glob(name)
    yield glob.glob(name.replace("[", "[[]"))


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def numbered_name(pattern: str, number: int) -> str:
    return NUMBER_PATTERN.sub(lambda match: match[0] % number, pattern)
