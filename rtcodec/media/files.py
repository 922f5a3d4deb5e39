"""Output files that never cost the user an existing one."""

import asyncio
import contextlib
import itertools
import os
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import TracebackType
from typing import Self

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.media.sequences import NUMBER_PATTERN, find_stills

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is one of the inputs."""
    if os.fspath(path) == STANDARD_STREAM:
        return
    if not os.fspath(path):
        raise UsageError("the output's name is empty")
    overwritten = set() if os.path.isdir(path) else _files_behind(path)
    if overwritten and any(name is not None and overwritten & _files_behind(name) for name in inputs):
        raise UsageError(f"{path} is also an input; give the output another name")
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise RtcodecError(f"cannot write {path}: it is a folder")
    if not os.path.exists(path) and not os.path.isdir(target.parent):
        raise RtcodecError(f"cannot write {path}: there is no folder {Path(path).parent}")
    if not os.access(path if os.path.exists(path) else target.parent, os.W_OK):
        raise RtcodecError(f"cannot write {path}: permission denied")


def check_outputs(paths: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Check each output, and that no two are the same."""
    given, inputs = [path for path in paths if path is not None], list(inputs)
    for path in given:
        check_output(path, inputs)
    for first, second in itertools.combinations(given, 2):
        if os.path.realpath(first) == os.path.realpath(second) != os.devnull:
            raise UsageError(f"{second} is named for two outputs")


def check_not_terminal(path: PathLike) -> None:
    if os.fspath(path) == STANDARD_STREAM and sys.stdout.isatty():
        raise UsageError("the output - is video on standard output, which is a terminal; pipe it somewhere")


def _files_behind(path: PathLike) -> set[tuple[int, int]]:
    """The device and inode of each existing file that a source's or an output's name stands for."""
    name = os.fspath(path).removeprefix("file://")
    found = set()
    for each in [name] if name == STANDARD_STREAM or os.path.isfile(name) else find_stills(name):
        with contextlib.suppress(OSError):
            status = os.stat(0 if each == STANDARD_STREAM else each)
            found.add((status.st_dev, status.st_ino))
    return found


def set_aside(path: PathLike) -> str | None:
    """Renames what a live output would replace, since a call cannot be held again. Gives a line on that."""
    name = os.fspath(path)
    if name == STANDARD_STREAM:
        return None
    is_sequence = not os.path.exists(name) and bool(NUMBER_PATTERN.search(name))
    found = (Path(os.path.realpath(each)) for each in (find_stills(name) if is_sequence else [name]))
    older = [file for file in found if file.is_file() and file.stat().st_size]
    if not older or name.startswith("/dev/"):  # /dev/stdout may lead to a file, which the shell has made
        return None
    number = next(n for n in itertools.count(1) if not any(os.path.lexists(numbered(f, n)) for f in older))
    try:
        for file in older:
            file.rename(numbered(file, number))
    except OSError as error:
        raise RtcodecError(f"cannot keep the older {name} under another name: {error.strerror}") from error
    is_link = os.path.islink(name)
    return f"The older {name} is kept as {numbered(older[0] if is_link else Path(name), number)}."


def numbered(path: Path, number: int) -> Path:
    return path.with_stem(f"{path.stem}-{number}")


class OutputFile:
    """A file that is written unbuffered, so that a killed process leaves all that it wrote.

    A new name is written in place. An existing file stays as it is until `commit`, and the bytes
    meanwhile go to NAME.partial.EXT beside it. Standard output, pipes and devices are just written to.
    """

    def __init__(self, path: PathLike) -> None:
        check_output(path)
        self.name = os.fspath(path)
        self.path: Path | None = None  # where the bytes are, if in a file that we made
        self._target = Path(os.path.realpath(path))
        with self.errors():
            if self.name == STANDARD_STREAM:
                self.stream = open(sys.stdout.fileno(), "wb", buffering=0, closefd=False)  # noqa: SIM115
            elif os.path.exists(path) and not os.path.isfile(path):
                self.stream = open(path, "wb", buffering=0)  # noqa: SIM115
            else:
                self.path = next(name for name in self._names() if not os.path.lexists(name))
                self.stream = open(self.path, "xb", buffering=0)  # noqa: SIM115
                if self.is_beside_another:
                    shutil.copymode(self._target, self.path)

    @property
    def is_beside_another(self) -> bool:
        return self.path not in (None, self._target)

    def _names(self) -> Iterator[Path]:
        yield self._target
        for number in itertools.chain([""], itertools.count(2)):
            yield self._target.with_suffix(f".partial{number}{self._target.suffix}")

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Name this file in the errors of the system."""
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise RtcodecError(f"cannot write {self.name}: {error.strerror or error}") from error

    def write(self, data: bytes) -> None:
        """All of it or, in a file whose disk fills, none."""
        remaining = memoryview(data)
        with self.errors():
            try:
                while remaining:
                    remaining = remaining[self.stream.write(remaining) :]
            except OSError:
                if self.path:
                    self.stream.truncate(self.stream.seek(len(remaining) - len(data), os.SEEK_CUR))
                raise

    def commit(self) -> None:
        with self.errors():
            if self.is_beside_another:
                os.fsync(self.stream.fileno())
            self.stream.close()
            if self.path:
                self.path = self.path.replace(self._target)

    def discard(self) -> None:
        self.stream.close()
        if self.path:
            self.path.unlink(missing_ok=True)
            self.path = None


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write all of it, or leave things as they were."""
    file = OutputFile(path)
    try:
        file.write(content.encode() if isinstance(content, str) else content)
    except BaseException:
        file.discard()
        raise
    file.commit()


class FrameWriter(ABC):
    """How every file of frames ends: playable, and in an older file's place only after a good run."""

    def __init__(self, path: PathLike) -> None:
        self.file = OutputFile(path)
        self.frames = 0
        self._given_name = os.fspath(path)
        self._is_open = True

    @abstractmethod
    def _finish(self) -> None:
        """Write whatever ends the file."""

    @property
    def written_name(self) -> str:
        """The name that was given, unless the frames lie beside an older file of that name."""
        if self.file.is_beside_another:
            return str(self.file.path)
        return "standard output" if self._given_name == STANDARD_STREAM else self._given_name

    def close(self, *, replace: bool = True) -> None:
        """End the file. Without `replace`, an older file of its name stays."""
        if not self._is_open:
            return
        self._is_open = False
        try:
            self._finish()
            if self.frames and replace:
                self.file.commit()
        finally:
            self.file.stream.close()
            if not self.frames:
                self.file.discard()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None or isinstance(error, KeyboardInterrupt | asyncio.CancelledError):
            self.close()
        else:
            with contextlib.suppress(RtcodecError, OSError):  # the first error is the one to tell
                self.close(replace=False)
