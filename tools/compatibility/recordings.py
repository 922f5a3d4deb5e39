"""A recording by either side decodes on the other to the pictures that its encoder reconstructed."""

import functools
from pathlib import Path

from tools.compatibility import Check
from tools.compatibility.pictures import pictures_in
from tools.compatibility.sides import Side

FRAMES = 13
SOURCE = f"scene --fps 10 --duration {FRAMES / 10}"
KINDS = {
    "plain": "--refresh 1",
    "with the optional tools": "--with kept-quadrants,fractal,whole-frame",
    "with object layers": "--objects auto",
    "with B-frames": "--b-frames 2 --qp 32",
}


def checks(old: Side, new: Side) -> dict[str, Check]:
    return {
        f"recording, {kind}: {writer.name} to {reader.name}": functools.partial(
            _play, writer, reader, options
        )
        for kind, options in KINDS.items()
        for writer, reader in ((old, new), (new, old))
    }


def _play(writer: Side, reader: Side, options: str, folder: Path) -> list[str]:
    if reader.newest_format < writer.newest_format:
        options += f" --format {reader.newest_format}"
    writer.run(f"encode {SOURCE} a.rtc {options} --recon coded.y4m", folder)
    reader.run("decode a.rtc decoded.y4m", folder)
    coded, decoded = pictures_in(folder / "coded.y4m"), pictures_in(folder / "decoded.y4m")
    if not len(coded) == len(decoded) == FRAMES:
        return [f"of {FRAMES} pictures, {len(coded)} were coded and {len(decoded)} decoded"]
    wrong = [number for number in range(FRAMES) if coded[number] != decoded[number]]
    return [f"{len(wrong)} of {FRAMES} pictures differ, from picture {wrong[0]} on"] if wrong else []
