"""How a live command runs: its files, its page or status line, and its end."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections import deque
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rtcodec.cli.options.common import LogOptions
from rtcodec.cli.options.passphrase import VARIABLE
from rtcodec.cli.options.sound import SoundOptions
from rtcodec.cli.options.stills import StillOptions
from rtcodec.cli.watch import WatchOptions, watch
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.settings import BROWSER
from rtcodec.media.formats import STANDARD_STREAM, SourceSettings

if TYPE_CHECKING:
    from rtcodec.cli.options.live import WireOptions
    from rtcodec.live.call import Call
    from rtcodec.live.events import Event


@dataclass(frozen=True)
class Files:
    """Everything that a call reads and writes."""

    wire: WireOptions
    source: SourceSettings | None = None
    output: str | None = None
    logs: LogOptions = LogOptions()  # noqa: RUF009
    sound: SoundOptions = SoundOptions()  # noqa: RUF009
    stills: StillOptions = StillOptions()  # noqa: RUF009

    def __post_init__(self) -> None:
        from rtcodec.media.sources.source import choose_feed

        if self.source and self.source.name != BROWSER:
            choose_feed(self.source)  # a missing file or camera is told before anything else
        if (name := self.sound.messages) not in (None, STANDARD_STREAM) and not os.path.exists(name or ""):
            raise RtcodecError(f"cannot open {name}: there is no such file")
        if self.inputs.count(STANDARD_STREAM) > 1:
            raise UsageError("only one of the source, --audio and --messages can be standard input")

    @property
    def inputs(self) -> list[str | None]:
        return [self.source.name if self.source else None, self.sound.audio, self.sound.messages]


def hold_call(call: Call, title: str, view: WatchOptions, files: Files) -> None:
    from rtcodec.cli.messages import sending_lines
    from rtcodec.live.events import Notice
    from rtcodec.media.files import check_outputs

    if call.handed and view.headless:
        raise UsageError(f"the source {BROWSER} is the page's camera, so it cannot go with --headless")
    inputs = [files.wire.key_file, *files.inputs, call.settings.masks.name if call.settings.masks else None]
    outputs = [files.output, files.sound.audio_output, files.logs.recon, files.logs.stats, view.report]
    check_outputs(outputs, inputs)
    # The page shows a passphrase that was made for this call, and never one that the user keeps.
    is_given = files.wire.key_file is not None or VARIABLE in os.environ

    async def hold() -> None:
        async with contextlib.AsyncExitStack() as stack:
            await _start_stills(call, files.stills, stack)
            _start_recorders(call, files, stack)
            async with watch(call, view, title, None if is_given else call.settings.passphrase):
                with (
                    sending_lines(call, name) if (name := files.sound.messages) else contextlib.nullcontext()
                ):
                    await call.run()

    notices: deque[Event] = deque(maxlen=1)
    call.observe(lambda event: notices.append(event) if isinstance(event, Notice) else None)
    try:
        run_until_interrupted(hold())
    except RtcodecError as error:
        if Notice(str(error)) in notices:  # a listener has told of it when it happened
            raise RtcodecError("no call got through") from error
        raise


def run_until_interrupted(work: Coroutine[Any, Any, None]) -> None:
    """Ctrl-C is how a call is hung up, so it is no failure."""
    # Windows' default loop stops reading a socket for good after an ICMP "port unreachable".
    with (
        contextlib.suppress(KeyboardInterrupt),
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        runner.run(work)


async def _start_stills(call: Call, options: StillOptions, stack: contextlib.AsyncExitStack) -> None:
    from rtcodec.cli.terminal import say
    from rtcodec.live.stills.folder import StillsFolder

    if options.still_every is not None or options.allow_stills:
        if reason := call.own_stills.ban if call.sends else "there is no source":
            raise UsageError(f"no still can be sent: {reason}")
        if options.allow_stills and call.settings.one_way:
            raise UsageError(
                "--allow-stills cannot go with --one-way, where nobody can ask; use --still-every"
            )
        call.own_stills.every, call.own_stills.allows = options.still_every, options.allow_stills
    if options.stills is not None:
        folder = StillsFolder(options.stills, say)
        call.observe(folder)
        call.far_stills.is_wanted = True
        await stack.enter_async_context(folder.writing())


def _start_recorders(call: Call, files: Files, stack: contextlib.AsyncExitStack) -> None:
    from rtcodec.live.recording.recorder import Recorder, finishing, record, record_sound
    from rtcodec.live.recording.sinks import LogSink
    from rtcodec.media.outputs.video import check_picture_output

    recon, stats = files.logs.recon, files.logs.stats
    if recon:
        check_picture_output(recon)
    if files.output is not None:
        stack.enter_context(finishing(record(call, files.output)))
    if files.sound.audio_output is not None:
        stack.enter_context(finishing(record_sound(call, files.sound.audio_output)))
    if name := recon or stats:
        with_sizes = call.settings.coded_size is not None
        recorder = Recorder(call, name, lambda tell: LogSink(recon, stats, with_sizes, tell))
        stack.enter_context(finishing(recorder))
