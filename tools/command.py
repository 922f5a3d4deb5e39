"""Runs a tool's command line, with a one-line message for what the user can mend."""

import sys

import typer

from rtcodec.errors import RtcodecError, UsageError


def run_command(command: typer.Typer) -> None:
    try:
        command()
    except (RtcodecError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
