"""The page's Record button."""

from __future__ import annotations

import asyncio
import itertools
import time
from collections.abc import Callable
from pathlib import Path

from rtcodec.errors import RtcodecError
from rtcodec.live.call import Call
from rtcodec.live.recording.recorder import Recorder, record
from rtcodec.media.files import numbered


class RecordButton:
    """Each press records what is received to a new file in the working folder. The page names no file."""

    def __init__(self, call: Call, tell: Callable[[str], None]) -> None:
        self._call, self._tell = call, tell
        self._running: tuple[Path, Recorder] | None = None
        self._saving: dict[Path, asyncio.Task[None]] = {}

    @property
    def is_on(self) -> bool:
        return self._running is not None and self._running[1].error is None

    def switch(self, is_on: bool) -> None:
        if is_on and self.is_on:
            return
        if self._running:
            (path, recorder), self._running = self._running, None
            recorder.stop()
            self._saving[path] = asyncio.create_task(self._save(path, recorder))
        if is_on:
            try:
                path = self._new_path()
                self._running = path, record(self._call, path)
                self._tell(f"Recording to {path}")
            except (RtcodecError, OSError) as error:
                self._tell(str(error))

    async def close(self) -> None:
        self.switch(False)
        await asyncio.gather(*self._saving.values())

    def _new_path(self) -> Path:
        first = Path(time.strftime("rtcodec-%Y%m%d-%H%M%S.mp4")).absolute()
        paths = itertools.chain([first], (numbered(first, number) for number in itertools.count(2)))
        return next(path for path in paths if path not in self._saving and not path.exists())

    async def _save(self, path: Path, recorder: Recorder) -> None:
        try:
            await asyncio.to_thread(recorder.close)
            is_saved = await asyncio.to_thread(path.exists)
            self._tell(f"Saved {path}" if is_saved else "Nothing arrived, so nothing was saved")
        except (RtcodecError, OSError) as error:
            self._tell(str(error))
