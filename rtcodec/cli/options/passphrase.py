"""The passphrase of a call, the same however an editor or a shell saved it."""

import codecs
import os
import unicodedata
from pathlib import Path

from rtcodec.errors import RtcodecError, UsageError

VARIABLE = "RTCODEC_KEY"
LARGEST_FILE = 4096  # bytes
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_passphrase(key_file: Path | None) -> str | None:
    """From the file, else from the environment. An empty one is an error, and never a call in the clear."""
    if key_file is not None:
        text, origin = _read_text(key_file), str(key_file)
    elif VARIABLE in os.environ:
        text, origin = os.environ[VARIABLE], VARIABLE
    else:
        return None
    # NFKC, since keyboards and systems differ in how they spell an accent or a space.
    lines = unicodedata.normalize("NFKC", text.replace("\ufeff", "").rstrip("\x1a")).splitlines()
    passphrase = "\n".join(filter(None, map(str.strip, lines)))
    if not passphrase:
        raise UsageError(f"the passphrase in {origin} is empty")
    if any(character == "\0" or unicodedata.category(character) == "Cs" for character in passphrase):
        raise UsageError(f"the passphrase in {origin} is not UTF-8 text; save it as that")
    return passphrase


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise RtcodecError(f"cannot read the passphrase in {path}: {error.strerror}") from error
    if len(data) > LARGEST_FILE:
        raise UsageError(f"{path} is over {LARGEST_FILE} bytes, which is too long for a passphrase")
    encoding = next((name for mark, name in MARKED_ENCODINGS.items() if data.startswith(mark)), "utf-8")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise UsageError(f"the passphrase in {path} is not UTF-8 text; save it as that") from error
