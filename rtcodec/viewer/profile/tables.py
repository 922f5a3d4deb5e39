"""A profile's figures in words and rows, the same for the terminal and for the HTML report."""

from __future__ import annotations

from collections.abc import Sequence

from rtcodec.viewer.profile.figures import PERCENTILES, Figures

Table = list[list[str]]  # the first row is the heading

UNKNOWN = "–"


def number(value: float | None, digits: int = 1, unit: str = "") -> str:
    return UNKNOWN if value is None else f"{value:.{digits}f}{unit}"


def rate_name(run: Figures) -> str:
    return f"{run['settings']['bitrate'] / 1000:g} kbit/s"


def describe_capacity(rate: float | None, swing: float) -> str:
    if rate is None:
        return "any rate"
    least = f"{rate * (1 - swing) / 1000:g} to " if swing else ""
    return f"{least}{rate / 1000:g} kbit/s"


def describe_link(link: Figures, is_one_way: bool) -> str:
    rate = describe_capacity(link["rate"], link["swing"])
    words = f"{rate}, {1000 * link['delay']:g} ms delay, {100 * link['loss']:g}% loss"
    return f"{words}, one-way" if is_one_way else words


def headlines(run: Figures) -> dict[str, tuple[str, str]]:
    """By name: a figure, and a remark on it."""
    sent, received, total = run["sent"], run["received"], run["latency_ms"]["total"] or {}
    freezes, dropped = received["freezes"], sent["dropped"]
    return {
        "On-screen PSNR": (
            number(received["on_screen_psnr"], 2, " dB"),
            f"{number(sent['coded_psnr'], 2, ' dB')} as coded",
        ),
        "Latency, 95th": (number(total.get("p95"), 0, " ms"), f"median {number(total.get('p50'), 0, ' ms')}"),
        "On the wire": (
            number((sent["wire_bitrate"] or 0) / 1000, 1, " kbit/s"),
            f"{received['datagrams_lost']} of {sent['datagrams']} datagrams lost",
        ),
        "Frames shown": (
            number(received["fps"], 1, " /s"),
            f"{received['frames']} of {sent['frames']} sent; {dropped['rate']} skipped for the rate",
        ),
        "Deadline misses": (
            str(sent["deadline_misses"]),
            f"worst by {sent['worst_overrun_ms']:.1f} ms; {dropped['late']} dropped as late",
        ),
        "Freezes": (
            str(freezes["count"]),
            f"longest {freezes['longest_seconds']:.1f} s; {freezes['seconds']:.1f} s in all",
        ),
    }


def latency_table(run: Figures) -> Table:
    rows = [
        [stage, *(number((times or {}).get(f"p{rank}")) for rank in PERCENTILES)]
        for stage, times in run["latency_ms"].items()
    ]
    if voice := run["mouth_to_ear_ms"]:
        rows.append(["voice, mouth to ear", *(number(voice[f"p{rank}"]) for rank in PERCENTILES)])
    return [["Latency, ms", *(f"{rank}th" for rank in PERCENTILES)], *rows]


def bits_table(run: Figures) -> Table:
    sent = run["sent"]
    total, seconds = sum(sent["bits"].values()), sent["seconds"]
    rows = [
        [kind.replace("_", " "), f"{bits / seconds:.0f}", f"{100 * bits / total:.1f}%"]
        for kind, bits in (sent["bits"] | {"total": total}).items()
    ]
    return [["Bits", "bit/s", "share"], *rows]


def sweep_table(runs: Sequence[Figures]) -> Table:
    rows = [[rate_name(run), *(figure for figure, _ in headlines(run).values())] for run in runs]
    return [["Ceiling", "PSNR", "Latency", "On the wire", "Frames", "Misses", "Freezes"], *rows]
