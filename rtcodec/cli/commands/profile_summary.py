"""What `rtcodec profile` prints."""

from collections.abc import Sequence

from rich import box
from rich.columns import Columns
from rich.console import Console
from rich.table import Table

from rtcodec.viewer.profile import tables
from rtcodec.viewer.profile.figures import Figures


def print_summary(subject: str, runs: Sequence[Figures], to_stderr: bool) -> None:
    console = Console(stderr=to_stderr, highlight=False, markup=False, emoji=False)
    console.print(subject, soft_wrap=True)
    for run in runs:
        console.print(f"\nAt {tables.rate_name(run)}", style="bold")
        headlines = Table.grid(padding=(0, 2))
        headlines.add_column()
        headlines.add_column(justify="right", style="bold")
        headlines.add_column(style="dim")
        for name, (figure, remark) in tables.headlines(run).items():
            headlines.add_row(name, figure, remark)
        console.print(headlines, "")
        console.print(
            Columns([_table(tables.latency_table(run)), _table(tables.bits_table(run))], padding=(0, 6))
        )
    if len(runs) > 1:
        console.print("", _table(tables.sweep_table(runs)))


def _table(cells: tables.Table) -> Table:
    heading, *rows = cells
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(heading):
        table.add_column(name, justify="right" if index else "left")
    for row in rows:
        table.add_row(*row, style="bold" if row[0] == "total" else None)
    return table
