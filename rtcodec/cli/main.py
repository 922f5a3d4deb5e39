"""Where the `rtcodec` command starts. It imports next to nothing until it can take a signal."""

import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

INTERRUPTED = 130  # the exit status after Ctrl-C, as shells give it
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def main(arguments: Sequence[str] | None = None) -> None:
    for number in ENDING_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _interrupt)
    # An import may swallow a KeyboardInterrupt, or turn it into another error. Nothing is open yet.
    handler = signal.getsignal(signal.SIGINT)
    if handler != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, frame: os._exit(INTERRUPTED))
    try:
        from rtcodec.cli import application

        signal.signal(signal.SIGINT, handler)
        status = application.run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        status = INTERRUPTED
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run a command in this process, and give its exit status."""
    from rtcodec.cli import application

    return application.run(arguments)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """End as on Ctrl-C, through asyncio's handler if that is in place."""
    if (
        number != signal.SIGTERM
    ):  # both the system and the shell send it, and a second would cut the end short
        signal.signal(number, signal.SIG_IGN)
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)
