"""Keeps each still that arrives as a PNG, which is written again as the still gets better."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import os
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.events import Event, Still
from rtcodec.media.files import numbered, write_file
from rtcodec.media.stills import png_of

REWRITE_INTERVAL = 1.0  # s between two versions of a still that is not over
MOST_UNWRITTEN = 16  # stills that wait for a slow disk


class StillsFolder:
    """An observer of the call. The names come from this machine's clock, and replace no file."""

    def __init__(self, name: str, tell: Callable[[str], None]) -> None:
        if not name:
            raise UsageError("the name of the folder for stills is empty")
        try:
            os.makedirs(name, exist_ok=True)
        except OSError as error:
            reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise RtcodecError(f"cannot keep stills in {name}: {reason}") from error
        if not os.access(name, os.W_OK | os.X_OK):
            raise RtcodecError(f"cannot keep stills in {name}: permission denied")
        self._folder, self._tell = Path(name), tell
        self._unwritten: dict[int, Still] = {}  # the newest version, by number
        self._paths: dict[int, Path] = {}
        self._changed, self._is_closing = asyncio.Event(), False

    def __call__(self, event: Event) -> None:
        if isinstance(event, Still) and not event.is_ours:
            if event.number in self._unwritten or len(self._unwritten) < MOST_UNWRITTEN:
                self._unwritten[event.number] = event
                self._changed.set()
            elif event.is_over:
                self._tell(f"A still was not kept: {self._folder} is too slow.")

    @contextlib.asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        """Leaving waits until all is written."""
        task = asyncio.create_task(self._run())
        try:
            yield
        finally:
            self._is_closing = True
            self._changed.set()
            await task

    async def _run(self) -> None:
        while self._unwritten or not self._is_closing:
            if not self._unwritten:
                self._changed.clear()
                await self._changed.wait()
                continue
            still = self._unwritten.pop(min(self._unwritten))
            try:
                outcome = f"The still is kept as {await asyncio.to_thread(self._write, still)}"
            except RtcodecError as error:
                outcome = f"A still was not kept: {error}"
            if still.is_over:
                self._paths.pop(still.number, None)
                self._tell(outcome)
            elif not (self._unwritten or self._is_closing):
                await asyncio.sleep(REWRITE_INTERVAL)

    def _write(self, still: Still) -> Path:
        if still.number not in self._paths:
            first = self._folder / f"{still.name}.png"
            paths = itertools.chain([first], (numbered(first, number) for number in itertools.count(2)))
            self._paths[still.number] = next(path for path in paths if not os.path.lexists(path))
        comment = "Finished" if still.progress == 1 else f"Unfinished: about {still.progress:.0%} of it"
        write_file(self._paths[still.number], png_of(still.picture, still.aspect, comment))
        return self._paths[still.number]
