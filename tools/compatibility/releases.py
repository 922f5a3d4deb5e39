"""The releases that the checkout must work with."""

import contextlib
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rtcodec.errors import RtcodecError
from tools.command import CHECKOUT, output_of
from tools.compatibility.sides import Side

RELEASES = {
    "release 1": "977fdf7e3f8d5a176fe98889f5d84b33fb358bc1",
}


def install_release(name: str, commit: str, folder: Path) -> Side:
    return Side.from_archive(name, archive_release(name, commit, folder.with_suffix(".tar")), folder)


def archive_release(name: str, commit: str, archive: Path) -> Path:
    try:
        output_of("git", "-C", CHECKOUT, "cat-file", "-e", f"{commit}^{{commit}}")
    except RtcodecError:
        raise RtcodecError(
            f"this clone lacks {name}, commit {commit[:7]}; `git fetch --unshallow` gets the whole history"
        ) from None
    output_of("git", "-C", CHECKOUT, "archive", "--output", archive, commit)
    return archive


@contextlib.contextmanager
def released_package(name: str) -> Iterator[Path]:
    """A folder that holds its `rtcodec`, to run on this environment's libraries."""
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(archive_release(name, RELEASES[name], Path(folder) / "all.tar")) as archive:
            members = [member for member in archive if member.name.startswith("rtcodec/")]
            archive.extractall(folder, members, filter="data")
        yield Path(folder)


def manual_of(commit: str) -> str:
    """The page that says what is public in Python."""
    return output_of("git", "-C", CHECKOUT, "show", f"{commit}:docs/api.md")
