"""The page's Record button."""

from __future__ import annotations

import asyncio
import itertools
import time
from collections.abc import Callable
from pathlib import Path

from rtcodec.errors import RtcodecError
from rtcodec.live.call import Call
from rtcodec.live.recording import Recorder


class RecordButton:
    """Each press records what is received to a new file in the working folder. The page names no file."""

    def __init__(self, call: Call, tell: Callable[[str], None]) -> None:
        self._call, self._tell = call, tell
        self._stop: asyncio.Event | None = None
        self._tasks: dict[Path, asyncio.Task[None]] = {}

    @property
    def is_on(self) -> bool:
        return self._stop is not None and not self._stop.is_set()

    def switch(self, is_on: bool) -> None:
        if is_on and not self.is_on:
            self._stop, path = asyncio.Event(), self._new_path()
            self._tasks[path] = asyncio.create_task(self._record(path, self._stop))
        elif not is_on and self._stop:
            self._stop.set()

    async def close(self) -> None:
        self.switch(False)
        await asyncio.gather(*self._tasks.values())

    def _new_path(self) -> Path:
        stem = time.strftime("rtcodec-%Y%m%d-%H%M%S")
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        paths = (Path(f"{stem}{ending}.mp4").absolute() for ending in endings)
        return next(path for path in paths if path not in self._tasks and not path.exists())

    async def _record(self, path: Path, stop: asyncio.Event) -> None:
        try:
            recorder = Recorder(path, self._call.settings.display_rate)
            unobserve = self._call.observe(lambda event: stop.set() if recorder.error else recorder(event))
            self._tell(f"Recording to {path}")
            await stop.wait()
            unobserve()
            await asyncio.to_thread(recorder.close)
            is_saved = await asyncio.to_thread(path.exists)
            self._tell(f"Saved {path}" if is_saved else "No picture arrived, so nothing was saved")
        except (RtcodecError, OSError) as error:
            self._tell(str(error))
        finally:
            stop.set()
