"""How a live command is watched: the page or a status line, and --report."""

from __future__ import annotations

import asyncio
import contextlib
import math
import threading
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from rtcodec.carriers.addresses import LARGEST_PORT
from rtcodec.cli.options.common import option
from rtcodec.cli.options.values import parse_whole_number
from rtcodec.cli.terminal import say, warm_up_with_progress
from rtcodec.errors import UsageError

if TYPE_CHECKING:
    from rtcodec.live.call import Call
    from rtcodec.viewer.page import Page

TICK = 0.25  # s
REPORT_ANALYSIS_TIME = 2.0  # s after the call, for each direction's bits by kind
REPORT_SAMPLE = 2000  # frames that percentiles are taken from, so that a long call takes no more memory


@dataclass(frozen=True)
class WatchOptions:
    headless: Annotated[bool, option("Page", "--headless", "No page; only the status line.")] = False
    no_browser: Annotated[bool, option("Page", "--no-browser", "Print the page's address; open nothing.")] = (
        False
    )
    page_port: Annotated[
        int,
        option(
            "Page",
            "--page-port PORT",
            "The page's port on localhost; any free one by default.",
            parse_whole_number,
        ),
    ] = 0
    report: Annotated[
        str | None, option("Logs", "--report OUT.json", "Write the call's figures when it ends.")
    ] = None

    def __post_init__(self) -> None:
        if not 0 <= self.page_port <= LARGEST_PORT:
            raise UsageError(f"--page-port must be from 1 to {LARGEST_PORT}, not {self.page_port}")


@contextlib.asynccontextmanager
async def watch(call: Call, view: WatchOptions, title: str, passphrase: str | None) -> AsyncIterator[None]:
    """Run the call inside. The page opens first, so that it can show the codec being compiled."""
    from rtcodec.cli.messages import Keyboard, has_keyboard
    from rtcodec.cli.status import StatusLine
    from rtcodec.viewer.meter import Meter

    meter = Meter(call)
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(call.observe(meter))
        await stack.enter_async_context(ticking(meter.tick))
        page = None
        if not view.headless:
            from rtcodec.viewer.browser import open_browser
            from rtcodec.viewer.page import Page

            page = shown = Page(call, meter, title, say, passphrase)
            url = await stack.enter_async_context(page.serving(view.page_port))
            await stack.enter_async_context(ticking(lambda now: shown.refresh()))
            say(f"The page is at {url}")
            if not view.no_browser:
                open_browser(url)
        await _warm_up(call, page)
        if view.report:
            await stack.enter_async_context(_reporting(call, view.report))
        status = stack.enter_context(StatusLine(call, meter, title, repeats=view.headless))
        if has_keyboard():
            status.show_draft("")
            await stack.enter_async_context(_running(Keyboard(call, status.show_draft).run()))
        await stack.enter_async_context(ticking(status.tick))
        yield


@contextlib.asynccontextmanager
async def _running(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


@contextlib.asynccontextmanager
async def ticking(callback: Callable[[float], None]) -> AsyncIterator[None]:
    """Calls back with the time, at once and then every TICK."""
    from rtcodec.carriers.alarm import Alarm

    def tick() -> None:
        alarm.set(time.monotonic() + TICK)
        callback(time.monotonic())

    alarm = Alarm(tick)
    try:
        tick()
        yield
    finally:
        alarm.set(math.inf)


class _AbandonedError(Exception):
    """The call ended while the codec was being compiled."""


async def _warm_up(call: Call, page: Page | None) -> None:
    is_abandoned = threading.Event()

    def note(done: int, total: int) -> None:
        if is_abandoned.is_set() or call.is_hung_up:
            raise _AbandonedError
        if page:
            page.progress = done / total

    try:
        with contextlib.suppress(_AbandonedError):
            note(0, 1)
            await asyncio.to_thread(warm_up_with_progress, note)
    finally:
        is_abandoned.set()
        if page:
            page.progress = None


@contextlib.asynccontextmanager
async def _reporting(call: Call, path: str) -> AsyncIterator[None]:
    """A call that fails before its first frame leaves an older report as it is."""
    from rtcodec.live.recording.sinks import make_way
    from rtcodec.media.files import write_file
    from rtcodec.viewer.profile.figures import figures_of, to_json
    from rtcodec.viewer.profile.log import CallLog

    log, has_failed = CallLog(call, REPORT_SAMPLE), False
    stop = call.observe(log)
    try:
        async with ticking(log.tick):
            yield
    except Exception:
        has_failed = True
        raise
    finally:
        stop()
        if log.sent or log.shown or not has_failed:
            log.finish(time.monotonic())
            report = to_json(figures_of(log, REPORT_ANALYSIS_TIME))
            make_way(path, say)
            write_file(path, report)
