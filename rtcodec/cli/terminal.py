"""Messages and progress. All go to standard error, so that standard output can carry video."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import IO, Any, cast

from rich.console import Console

IN_WORDS = "\u00a0\u200c\u200d\u202f\u3000"  # joiners and spaces that languages and emoji need
QUIET_WARM_UP = 3.0  # seconds of CPU; loading compiled code is quicker than this, and compiling it is not


class _StandardError:
    """A terminal that has closed, or a log on a full disk, must not end a call or cost its files."""

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr, name)

    def write(self, text: str) -> None:
        try:
            sys.stderr.write(text)
            sys.stderr.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stderr.fileno())


console = Console(file=cast(IO[str], _StandardError()), highlight=False)


def say(text: str) -> None:
    """Print one line. Control characters, as in a file's name or a peer's text, are spelled out."""
    console.print(harmless(text), markup=False, emoji=False, soft_wrap=True)


def harmless(text: str) -> str:
    return "".join(each if each.isprintable() or each in IN_WORDS else ascii(each)[1:-1] for each in text)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


@contextlib.contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A bar on a terminal, gone afterwards. Gives `update(done, total=None)`."""
    from rich import progress as bars

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done, total=None: bar.update(task, completed=done, total=total)


def warm_up_with_progress(on_progress: Callable[[int, int], None] = lambda done, total: None) -> None:
    """Compile or load the codec, and explain the wait if there is one."""
    from rtcodec.warmup import warm_up

    start, is_explained = time.process_time(), False
    with progress("Preparing the codec") as update:

        def report(done: int, total: int) -> None:
            nonlocal is_explained
            update(done, total)
            on_progress(done, total)
            if not is_explained and time.process_time() - start > QUIET_WARM_UP and 2 * done < total:
                is_explained = True
                say("Compiling the codec for this machine. Later runs start at once.")

        warm_up(report)
