"""`python -m tools.compatibility [WORD...]`"""

import os
import signal
import tempfile
import textwrap
import time
from pathlib import Path
from typing import Annotated

import typer

from rtcodec.errors import RtcodecError, UsageError
from tools.command import CHECKOUT, run_command
from tools.compatibility import Check, calls, interface, outputs, recordings, refusals
from tools.compatibility.releases import RELEASES, install_release, manual_of
from tools.compatibility.sides import Side

WordsArgument = Annotated[
    list[str] | None,
    typer.Argument(help="Only the checks whose titles hold all of these, such as: call lossy"),
]

app = typer.Typer(add_completion=False)


@app.command()
def check(words: WordsArgument = None) -> None:
    """Check the checkout against each release."""
    with tempfile.TemporaryDirectory() as scratch:
        sides = [new := Side.from_tree("the checkout", CHECKOUT, Path(scratch, "checkout"))]
        checks: dict[str, Check] = {}
        for name, commit in RELEASES.items():
            sides.append(old := install_release(name, commit, Path(scratch, commit)))
            checks |= interface.checks(old, new, manual_of(commit)) | outputs.checks(old, new)
            checks |= recordings.checks(old, new) | calls.checks(old, new) | refusals.checks(old, new)
        chosen = {title: each for title, each in checks.items() if all(word in title for word in words or ())}
        if not chosen:
            raise UsageError("no check has all of these words in its title")
        for side in sides:
            print(f"Warming up {side.name}", flush=True)
            side.run("warmup", Path(scratch))
        run_checks(chosen)


def run_checks(checks: dict[str, Check]) -> None:
    """Runs them all, so that one run tells all that is broken."""
    failures = 0
    for title, find_problems in checks.items():
        started = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            try:
                problems = find_problems(Path(folder))
            except RtcodecError as error:
                problems = [str(error)]
        print(f"{'BROKEN' if problems else 'ok':6} {time.monotonic() - started:3.0f} s  {title}", flush=True)
        for problem in problems:
            print(textwrap.indent(problem, "    "), flush=True)
        failures += bool(problems)
    if failures:
        raise RtcodecError(f"{failures} of {len(checks)} checks found something broken")


if __name__ == "__main__":
    # A shell's background job ignores Ctrl-C, and so would the calls that are hung up with it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ.pop("RTCODEC_KEY", None)  # it would encrypt the plain calls
    run_command(app)
