"""Runs beside a copy of the package, and prints the name of the first of these streams that fails."""

import sys
from pathlib import Path

from rtcodec.errors import RtcodecError
from tests.conformance.check import decoded_hashes, expected_hashes


def fails(stream: Path) -> bool:
    """A wrong picture or a refusal. Any other error ends the process, and proves nothing."""
    try:
        return decoded_hashes(stream) != expected_hashes(stream)
    except RtcodecError:
        return True


if __name__ == "__main__":
    print(next((stream.stem for stream in map(Path, sys.argv[1:]) if fails(stream)), ""))
