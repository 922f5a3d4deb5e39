"""python -m tools.fuzz [TARGET...]"""

import faulthandler
import os
import time
from typing import Annotated

os.environ["RTCODEC_BOUNDS_CHECK"] = "1"  # the toolchain reads it on import

import typer

from rtcodec.errors import UsageError
from tools.command import run_command
from tools.fuzz.rounds import TARGETS, fuzz

NATIVE_HANG = 1800  # seconds by the clock; compiled code cannot be interrupted, so the run ends


def main(
    targets: Annotated[
        list[str] | None, typer.Argument(help=f"{', '.join(TARGETS)}; all by default.")
    ] = None,
    cases: Annotated[int, typer.Option(help="Damaged inputs for each target.")] = 10_000,
    campaign: Annotated[
        bool, typer.Option("--campaign", help="In place of --cases: each target's share of ten million.")
    ] = False,
    first: Annotated[int, typer.Option(help="The first round's number, which is its seed.")] = 0,
) -> None:
    """Fuzz the parsers. Exits 1 on any crash, hang, runaway memory or stray access."""
    if unknown := set(targets or ()) - set(TARGETS):
        raise UsageError(f"there is no target {min(unknown)!r}; choose from {', '.join(TARGETS)}")
    faulthandler.enable()
    total = faults = 0
    for target in targets or TARGETS:
        start = time.process_time()
        count = TARGETS[target].share if campaign else cases
        result = fuzz(target, count, first, lambda: faulthandler.dump_traceback_later(NATIVE_HANG, exit=True))
        faulthandler.cancel_dump_traceback_later()
        counts = ", ".join(f"{count} {name}" for name, count in sorted(result.outcomes.items()))
        print(*result.faults.values(), sep="\n", end="")
        print(
            f"{target}: {result.cases} cases in {time.process_time() - start:.1f} s of CPU: {counts}",
            flush=True,
        )
        total, faults = total + result.cases, faults + len(result.faults)
    print(f"In all, {total} cases in {time.process_time():.0f} s of CPU, and {faults} kinds of fault.")
    raise typer.Exit(int(faults > 0))


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run_command(app)
