"""Text from the terminal's keys, or from a file."""

from __future__ import annotations

import asyncio
import codecs
import concurrent.futures
import contextlib
import io
import os
import re
import select
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rtcodec.cli.terminal import console, say
from rtcodec.errors import UsageError
from rtcodec.live.call import Call
from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.transport.streams.text.stream import LONGEST_TEXT

KEY_INTERVAL = 0.03  # s between looks at the keyboard
ESCAPE_SEQUENCE = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|O.|.?)")  # as an arrow key sends
ERASE, ERASE_LINE = "\x7f\b", "\x15"
BUSY_WAIT = 0.2  # s, while many messages are on their way
BUSY_MESSAGES = 50


def has_keyboard() -> bool:
    return console.is_interactive and os.isatty(0)


def send_message(call: Call, text: str) -> None:
    try:
        if text.strip():
            call.messages.write(text)
    except UsageError as error:
        say(f"Not sent: {error}.")


class Keyboard:
    """Edits one line. The status line shows it, since it would wipe out the terminal's own echo."""

    def __init__(self, call: Call, on_change: Callable[[str], None]) -> None:
        self._call, self._on_change = call, on_change
        self._draft = ""
        self._decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("replace")
        self._modes: list[Any] | None = None  # the terminal's, as they were

    async def run(self) -> None:
        try:
            while True:
                if keys := self._read():
                    self.type(keys)
                await asyncio.sleep(KEY_INTERVAL)
        except OSError:
            return  # the terminal has closed
        finally:
            self._restore()

    def type(self, keys: str) -> None:
        for key in ESCAPE_SEQUENCE.sub("", keys):
            if key in "\r\n":
                text, self._draft = self._draft, ""
                send_message(self._call, text)
            elif key in ERASE + ERASE_LINE:
                self._draft = self._draft[:-1] if key in ERASE else ""
            elif key >= " " and len(self._draft) <= LONGEST_TEXT:  # one too many, so that it is refused
                self._draft += key
        self._on_change(self._draft)

    if sys.platform == "win32":

        def _read(self) -> str:
            import msvcrt

            keys = ""
            while msvcrt.kbhit():
                keys += msvcrt.getwch()
            return re.sub("\0.|\xe0[GHIKMOPQRS]", "", keys)  # function and arrow keys

        def _restore(self) -> None:
            """Nothing was changed."""

    else:

        def _read(self) -> str:
            import termios
            import tty

            if not _is_in_foreground():  # the system would stop a job that reads from the background
                return ""
            try:
                modes = termios.tcgetattr(0)
                if modes[tty.LFLAG] & termios.ICANON:  # at first, and after Ctrl-Z
                    self._modes = self._modes or modes
                    tty.setcbreak(0, termios.TCSANOW)
            except termios.error as error:
                raise OSError from error
            return self._decoder.decode(os.read(0, 4096)) if select.select([0], [], [], 0)[0] else ""

        def _restore(self) -> None:
            import termios

            with contextlib.suppress(OSError, termios.error):
                if self._modes and _is_in_foreground():
                    termios.tcsetattr(0, termios.TCSAFLUSH, self._modes)


def _is_in_foreground() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:  # not our controlling terminal, so no job control applies
        return True


@contextlib.contextmanager
def sending_lines(call: Call, name: str) -> Iterator[None]:
    """Each line of a file or a pipe is a message. A named pipe may have one writer after another."""
    loop, stop = asyncio.get_running_loop(), threading.Event()

    async def send(text: str) -> None:
        while call.messages.unsettled >= BUSY_MESSAGES:  # noqa: ASYNC110
            await asyncio.sleep(BUSY_WAIT)
        send_message(call, text)

    def read() -> None:
        try:
            while not stop.is_set():
                for line in _lines(name):
                    asyncio.run_coroutine_threadsafe(send(line), loop).result()
                if not Path(name).is_fifo():
                    return
        except OSError as error:
            say(f"cannot read messages from {name}: {error.strerror}")
        except (RuntimeError, concurrent.futures.CancelledError):
            return  # the call has ended

    if not (name == STANDARD_STREAM and has_keyboard()):
        threading.Thread(target=read, name="messages", daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def _lines(name: str) -> Iterator[str]:
    """As Windows saves them too. Of a line that is too long, enough is kept to refuse it."""
    is_standard = name == STANDARD_STREAM
    with open(0 if is_standard else name, "rb", closefd=not is_standard) as file:
        is_wide = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        text = io.TextIOWrapper(file, "utf-16" if is_wide else "utf-8-sig", "replace")
        while line := text.readline(LONGEST_TEXT + 1):
            yield line.rstrip("\n")
            while line and not line.endswith("\n"):
                line = text.readline(LONGEST_TEXT)
