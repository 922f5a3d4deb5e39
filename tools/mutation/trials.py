"""Tries mutations, each in a copy of the package that has a kernel cache of its own."""

import contextlib
import enum
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rtcodec.errors import RtcodecError
from rtcodec.kernels.toolchain import cache
from tools.command import CHECKOUT, PATIENCE
from tools.mutation.mutations import PACKAGE, Mutation

SIZE = re.compile(r"-(\d+)x(\d+)$")  # ends a stream's name; those without one stop at QCIF


class Verdict(enum.StrEnum):
    KILLED = "killed"
    HARMLESS = "harmless"
    SURVIVED = "SURVIVED"
    NOT_HARMLESS = "LISTED AS HARMLESS, BUT KILLED"
    BROKEN = "BROKEN"  # the copy did not import, compile or finish

    @property
    def is_fault(self) -> bool:
        return self not in (Verdict.KILLED, Verdict.HARMLESS)


class CrashError(RtcodecError):
    """The copy ended without a judgement."""


def try_mutations(
    mutations: Iterable[Mutation], streams: Sequence[Path]
) -> Iterator[tuple[Mutation, Verdict, str]]:
    """With each verdict, the stream that failed, the reason why none can, or the error."""
    streams = sorted(streams, key=_area)  # the quickest first
    with tempfile.TemporaryDirectory(prefix="rtcodec-mutation-") as scratch:
        original, mutant = Path(scratch, "original"), Path(scratch, "mutant")
        shutil.copytree(PACKAGE, original / PACKAGE.name)
        _seed_cache(original / "cache" / "rtcodec" / "kernels")
        if failed := _first_failure(original, streams):
            raise RtcodecError(f"{failed} fails without any mutation")
        for mutation in mutations:
            shutil.copytree(original, mutant, copy_function=os.link)
            file = mutant / PACKAGE.name / mutation.file
            content = mutation.mutate(file.read_bytes())
            file.unlink()  # the original shares it
            file.write_bytes(content)
            yield mutation, *_judge(mutation, mutant, streams)
            shutil.rmtree(mutant)


def _area(stream: Path) -> int:
    size = SIZE.search(stream.stem)
    return int(size[1]) * int(size[2]) if size else 0


def _seed_cache(folder: Path) -> None:
    folder.mkdir(parents=True)
    for kernel in cache.folder().glob("*"):
        with contextlib.suppress(FileNotFoundError):  # another process may be tidying the cache
            shutil.copy2(kernel, folder)


def _judge(mutation: Mutation, copy: Path, streams: Sequence[Path]) -> tuple[Verdict, str]:
    try:
        failed = _first_failure(copy, streams)
    except CrashError as error:
        return Verdict.BROKEN, str(error)
    if mutation.harmless_because:
        return (Verdict.NOT_HARMLESS, failed) if failed else (Verdict.HARMLESS, mutation.harmless_because)
    return (Verdict.KILLED, failed) if failed else (Verdict.SURVIVED, "every stream passes")


def _first_failure(copy: Path, streams: Sequence[Path]) -> str:
    # The working directory comes first on the path, so `rtcodec` is the copy.
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "XDG_CACHE_HOME": str(copy / "cache")}
    command = [sys.executable, "-m", "tools.mutation.judge", *map(str, streams)]
    try:
        done = subprocess.run(
            command, cwd=copy, env=environment, capture_output=True, text=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired as error:
        raise CrashError(f"no end after {PATIENCE} s") from error
    if done.returncode:
        raise CrashError(done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}")
    return done.stdout.strip()
