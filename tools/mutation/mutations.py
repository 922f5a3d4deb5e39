"""A change to one file of the package."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import rtcodec
from rtcodec.errors import RtcodecError

PACKAGE = Path(rtcodec.__path__[0])


@dataclass(frozen=True)
class Mutation:
    file: str  # within the package
    label: str
    mutate: Callable[[bytes], bytes]  # the file's content
    harmless_because: str = ""  # why it can change no picture, if that is so
    version: int = 1  # of the format, that brought what it changes

    def __str__(self) -> str:
        return f"{self.file}: {self.label}"


def replacement(file: str, old: str, new: str, harmless_because: str = "", *, version: int = 1) -> Mutation:
    def mutate(source: bytes) -> bytes:
        if (count := source.count(old.encode())) != 1:
            raise RtcodecError(f"{file} has {old!r} {count} times, not once; mend its mutation")
        return source.replace(old.encode(), new.encode())

    return Mutation(file, " ".join(f"{old} -> {new}".split()), mutate, harmless_because, version)
