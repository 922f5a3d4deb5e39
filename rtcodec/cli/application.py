"""The `rtcodec` command: its table of commands, and how a run ends."""

import errno
import logging
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from rtcodec.cli.commands.call import call
from rtcodec.cli.commands.cameras import cameras
from rtcodec.cli.commands.decode import decode
from rtcodec.cli.commands.demo import demo
from rtcodec.cli.commands.encode import encode
from rtcodec.cli.commands.inspect import inspect
from rtcodec.cli.commands.profile import profile
from rtcodec.cli.commands.receive import receive
from rtcodec.cli.commands.relay import relay
from rtcodec.cli.commands.segment import segment
from rtcodec.cli.commands.send import send
from rtcodec.cli.commands.warmup import warmup
from rtcodec.cli.options.groups import SectionedCommand, with_groups_spread
from rtcodec.cli.terminal import say
from rtcodec.errors import RtcodecError, UsageError

# In the order of the help.
COMMANDS: list[Callable[..., None]] = [
    demo,
    send,
    receive,
    call,
    relay,
    encode,
    decode,
    profile,
    inspect,
    segment,
    cameras,
    warmup,
]

DONE, FAILED, WRONG_USAGE = 0, 1, 2
HELP_WIDTH = 110  # columns at most


def run(arguments: Sequence[str]) -> int:
    """Run a command, and give its exit status. Whatever a user can cause ends in one line."""
    logger, handler = logging.getLogger("rtcodec"), _WarningLines(logging.WARNING)
    logger.addHandler(handler)
    try:
        command = typer.main.get_command(application())
        status = command.main(list(arguments) or ["--help"], "rtcodec", standalone_mode=False)
        return (status or DONE) if arguments else WRONG_USAGE
    except typer.TyperException as error:
        _complain(" ".join(error.format_message().split()))
        return error.exit_code
    except RtcodecError as error:
        _complain(str(error))
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
    except OSError as error:
        reason = error.strerror or str(error)
        if error.errno != errno.EPIPE:
            _complain(f"{error.filename}: {reason}" if error.filename else reason)
        return FAILED
    except MemoryError:
        _complain("there is not enough memory")
        return FAILED
    finally:
        logger.removeHandler(handler)


def application() -> typer.Typer:
    # Plain help, since loading Rich's formatter would take as long as all the rest of `--help`.
    settings = {"help_option_names": ["--help", "-h"], "max_content_width": HELP_WIDTH}
    app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings=settings)
    app.callback()(_top_level)
    for command in COMMANDS:
        app.command(cls=SectionedCommand)(with_groups_spread(command))
    return app


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"rtcodec {version('rtcodec')}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    """A videophone for links of 8 to 64 kbit/s. Try `rtcodec demo`."""


def _complain(message: str) -> None:
    say(f"rtcodec: {message}")


class _WarningLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _complain(record.getMessage())
