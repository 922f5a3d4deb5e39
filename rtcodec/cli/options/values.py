"""Option values as people write them. Each parser also passes a default through."""

import logging
import re
from fractions import Fraction

import typer

from rtcodec.encoder.settings import AUTO_SIZE, Effort, Focus
from rtcodec.errors import UsageError
from rtcodec.format.version import Format, as_format
from rtcodec.media.formats import NAMED_SIZES, check_fps

QUANTITY = re.compile(r"(\d{1,12}(?:\.\d*)?|\.\d+)\s*(.*)")
BIT_PREFIXES = {"": 1, "k": 1000, "m": 1_000_000}
BIT_UNITS = ("", "b", "bit", "bits")
RATE_UNITS = (*BIT_UNITS, "bps", "b/s", "bit/s", "bits/s")
TIME_UNITS = {"ms": 0.001, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
SIZE_EXAMPLES = f"{', '.join(NAMED_SIZES)} or a size such as 320x240"
LARGEST_LIKELY_FRACTION = 0.4  # a larger bare share may well have been meant in per cent


def _quantity(text: object, units: dict[str, float], example: str) -> float:
    match = QUANTITY.fullmatch(str(text).strip().lower())
    if match is None or match[2] not in units:
        raise typer.BadParameter(f"{text!r} is not {example}")
    return float(match[1]) * units[match[2]]


def _bits(text: object, names: tuple[str, ...], example: str) -> int:
    if re.search(r"B(ps|/[sS])?\s*$", str(text)):
        raise typer.BadParameter(f"{text!r} reads as bytes; give {example}")
    units = {prefix + name: float(scale) for prefix, scale in BIT_PREFIXES.items() for name in names}
    bits = round(_quantity(text, units, example))
    if bits == 0:
        raise typer.BadParameter("it must be more than zero")
    return bits


def parse_bitrate(text: object) -> int:
    return _bits(text, RATE_UNITS, "a rate in bits a second, such as 16k or 16000")


def parse_bits(text: object) -> int:
    return _bits(text, BIT_UNITS, "a number of bits, such as 1280")


def parse_seconds(text: object) -> float:
    return _quantity(text, TIME_UNITS | {"": 1.0}, "a time, such as 5, 300ms or 2min")


def parse_milliseconds(text: object) -> float:
    """In seconds. A bare number is milliseconds."""
    return _quantity(text, TIME_UNITS | {"": 0.001}, "a time, such as 80, 80ms or 1.2s")


def parse_share(text: object) -> float:
    """From 0 to 1. A bare number must be a fraction, since 5 could mean either."""
    example = "a share from 0% to 100%, such as 5% or 0.05"
    share = _quantity(text, {"%": 0.01, "": 1.0}, example)
    if share > 1:
        raise typer.BadParameter(f"{text!r} is not {example}")
    if share > LARGEST_LIKELY_FRACTION and "%" not in str(text):
        logging.getLogger(__name__).warning(
            f"{share:g} is read as {share:.0%}; for {share:g}%, write the sign"
        )
    return share


def parse_whole_number(text: object) -> int:
    if not re.fullmatch(r"-?\d{1,18}", str(text).strip()):
        raise typer.BadParameter(f"{text!r} is not a whole number")
    return int(str(text))


def parse_decibels(text: object) -> float:
    return _quantity(text, {"db": 1.0, "": 1.0}, "a PSNR, such as 32 or 32.5dB")


def parse_effort(text: object) -> Effort:
    try:
        return Effort(str(text).strip().lower())
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(Effort)}") from None


def parse_format(text: object) -> Format:
    try:
        return as_format(parse_whole_number(text))
    except UsageError as error:
        raise typer.BadParameter(str(error)) from error


def parse_focus(text: object) -> Focus:
    if (name := str(text).strip().lower()) not in list(Focus):
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(Focus)}")
    return Focus(name)


def parse_size(text: object) -> tuple[int, int]:
    name = str(text).strip().lower()
    if name in NAMED_SIZES:
        return NAMED_SIZES[name]
    match = re.fullmatch(r"([1-9]\d{0,8})\s*[x×]\s*([1-9]\d{0,8})", name)
    if match is None:
        raise typer.BadParameter(f"{text!r} is not {SIZE_EXAMPLES}")
    return int(match[1]), int(match[2])


def parse_size_or_auto(text: object) -> tuple[int, int] | str:
    try:
        return AUTO_SIZE if str(text).strip().lower() == AUTO_SIZE else parse_size(text)
    except typer.BadParameter:
        raise typer.BadParameter(f"{text!r} is not {AUTO_SIZE}, {SIZE_EXAMPLES}") from None


def parse_fps(text: object) -> Fraction:
    match = re.fullmatch(
        r"(\d{1,9}(?:\.\d{0,20}|/[1-9]\d{0,8})?|\.\d{1,20})\s*(?:hz|fps)?", str(text).strip().lower()
    )
    if match is None:
        raise typer.BadParameter(f"{text!r} is not a frame rate, such as 10, 7.5 or 30000/1001")
    fps = Fraction(match[1])
    try:
        check_fps(fps)
    except UsageError as error:
        raise typer.BadParameter(str(error)) from error
    return fps
