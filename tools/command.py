"""Runs a tool's command line, with a one-line message for what the user can mend, and other programs."""

import subprocess
import sys
from pathlib import Path

import typer

from rtcodec.errors import RtcodecError, UsageError

CHECKOUT = Path(__file__).parents[1]
PATIENCE = 1200  # s for a program; it may need to compile the codec


def run_command(command: typer.Typer) -> None:
    try:
        command()
    except (RtcodecError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)


def output_of(*command: str | Path, folder: Path | None = None) -> str:
    """What a program prints. One that fails or hangs raises RtcodecError."""
    name = " ".join(map(str, command))
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        raise RtcodecError(f"{name} did not end in {PATIENCE} s") from None
    if done.returncode:
        raise RtcodecError(f"{name} failed:\n{done.stderr.strip()}")
    return done.stdout.strip()
