"""Names that stand for many image files."""

import glob
import os
import re
from pathlib import Path

STILL_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".tga", ".jp2"}
NUMBER_PATTERN = re.compile(r"%0?\d*d")


def find_stills(name: str) -> list[str]:
    """The images in a folder, or those that match frame*.png or frame%03d.png, in the order of numbers."""
    if os.path.isdir(name):
        names = glob.glob(os.path.join(glob.escape(name), "*"))
    elif NUMBER_PATTERN.search(name):
        parts = NUMBER_PATTERN.split(os.path.normpath(name))
        exact = re.compile(r"\d+".join(map(re.escape, parts)))
        names = list(filter(exact.fullmatch, glob.glob("*".join(map(glob.escape, parts)))))
    else:
        names = glob.glob(name)
    stills = [each for each in names if Path(each).suffix.lower() in STILL_SUFFIXES]
    return sorted(stills, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(20), each))


def numbered_name(pattern: str, number: int) -> str:
    return NUMBER_PATTERN.sub(lambda match: match[0] % number, pattern)
