"""One version of rtcodec in an environment of its own, and its processes.

An environment borrows this one's libraries through a .pth file, so pip fetches only what a release needs in
another version. Python does not read the .pth files of a borrowed folder, so an editable rtcodec stays out.
The kernels' cache is shared, as after a user's upgrade: its files are named by a hash of their code.
"""

import contextlib
import functools
import site
import subprocess
import time
import venv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import msgpack

from rtcodec.errors import RtcodecError
from tools.command import output_of

PATIENCE = 120  # s for what takes a few on an idle machine; the codec is compiled by then
POLL_INTERVAL = 0.1  # s
LAST_LINES = 5  # of each log, in a failure's message


@dataclass(frozen=True)
class Process:
    name: str
    handle: subprocess.Popen[bytes]
    log: Path  # its standard error

    def await_end(self) -> None:
        try:
            status = self.handle.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            raise _failure(f"{self.name} did not end in {PATIENCE} s", self) from None
        if status:
            raise _failure(f"{self.name} ended with status {status}", self)


def wait_until(condition: Callable[[], object], *processes: Process) -> None:
    end = time.monotonic() + PATIENCE
    while not condition():
        for process in processes:
            if process.handle.poll() is not None:
                raise _failure(f"{process.name} ended early", *processes)
        if time.monotonic() > end:
            raise _failure(f"it got nowhere in {PATIENCE} s", *processes)
        time.sleep(POLL_INTERVAL)


def _failure(what: str, *processes: Process) -> RtcodecError:
    logs = [
        f"{each.name}: {line}"
        for each in processes
        for line in each.log.read_text().splitlines()[-LAST_LINES:]
    ]
    return RtcodecError("\n".join([what, *logs]))


@dataclass(frozen=True)
class Side:
    name: str
    environment: Path

    @classmethod
    def from_archive(cls, name: str, archive: Path, environment: Path) -> Self:
        side = cls(name, environment)
        side._create()
        side.python("-m", "pip", "install", archive)
        side.check_origin(environment)
        return side

    @classmethod
    def from_tree(cls, name: str, tree: Path, environment: Path) -> Self:
        """Runs the package in `tree` as it stands, committed or not."""
        side = cls(name, environment)
        side._create(tree)
        side.check_origin(tree / "rtcodec")
        return side

    def _create(self, *trees: Path) -> None:
        venv.create(self.environment, symlinks=True)
        (libraries,) = self.environment.glob("lib/*/site-packages")
        (libraries / "borrowed.pth").write_text("\n".join([*map(str, trees), *site.getsitepackages()]))

    def check_origin(self, expected: Path) -> None:
        found = Path(self.python("-c", "import rtcodec; print(rtcodec.__file__)"))
        if not found.resolve().is_relative_to(expected.resolve()):
            raise RtcodecError(f"{self.name} would run the code in {found.parent}, not that in {expected}")

    @property
    def _interpreter(self) -> tuple[Path, str]:
        """Isolated, so that neither PYTHONPATH nor the working folder can supply another rtcodec."""
        return self.environment / "bin" / "python", "-I"

    def python(self, *arguments: str | Path, folder: Path | None = None) -> str:
        return output_of(*self._interpreter, *arguments, folder=folder)

    def run(self, command: str, folder: Path) -> str:
        """What `rtcodec COMMAND` prints."""
        return self.python("-m", "rtcodec", *command.split(), folder=folder)

    @functools.cached_property
    def newest_format(self) -> int:
        """The version in the header of what it records."""
        self.run("encode scene newest.rtc --duration 0.1 --effort fast", self.environment)
        with (self.environment / "newest.rtc").open("rb") as recording:
            return msgpack.Unpacker(recording).unpack()[1]

    @contextlib.contextmanager
    def running(self, command: str, folder: Path) -> Iterator[Process]:
        """`rtcodec COMMAND`, which does not outlive the block."""
        arguments, log = command.split(), folder / "errors.log"
        with (
            log.open("w") as errors,
            subprocess.Popen(
                [*self._interpreter, "-m", "rtcodec", *arguments], cwd=folder, stderr=errors
            ) as handle,
        ):
            try:
                yield Process(f"`{arguments[0]}` of {self.name}", handle, log)
            finally:
                handle.kill()
