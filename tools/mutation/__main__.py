"""python -m tools.mutation [WORD...]"""

from collections import Counter
from typing import Annotated

import typer

from rtcodec.errors import UsageError
from tests.conformance.check import STREAMS, version_of
from tools.command import run_command
from tools.mutation.rules import RULES
from tools.mutation.tables import table_mutations
from tools.mutation.trials import Verdict, try_mutations


def main(
    words: Annotated[
        list[str] | None, typer.Argument(help="Only the mutations whose file or text has one of these.")
    ] = None,
    parts: Annotated[int, typer.Option(min=1, help="Of a table, each changed on its own.")] = 1,
    format: Annotated[
        int | None, typer.Option(help="Only what this version brought, against its own streams.")
    ] = None,
) -> None:
    """Change the format, one rule or table at a time. Exits 1 unless the streams notice all that matters."""
    every = [each for each in (*RULES, *table_mutations(parts)) if format in (None, each.version)]
    chosen = [mutation for mutation in every if not words or any(word in str(mutation) for word in words)]
    if not chosen:
        raise UsageError("no mutation has any of these words")
    streams = [stream for stream in STREAMS if format in (None, version_of(stream))]
    verdicts: Counter[Verdict] = Counter()
    for mutation, verdict, detail in try_mutations(chosen, streams):
        verdicts[verdict] += 1
        print(f"{mutation}\n    {verdict}: {detail}", flush=True)
    counts = (f"{verdicts[verdict]} {verdict}" for verdict in Verdict if verdicts[verdict])
    print(f"{len(chosen)} mutations: {', '.join(counts)}")
    raise typer.Exit(int(any(verdict.is_fault for verdict in verdicts)))


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run_command(app)
