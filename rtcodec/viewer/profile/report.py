"""A profile as one HTML file that loads nothing else."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib import resources

from rtcodec.viewer.profile import tables
from rtcodec.viewer.profile.charts import Points, Series, line_chart, stacked_bar, swatch
from rtcodec.viewer.profile.figures import Figures
from rtcodec.viewer.profile.log import STAGES, CallLog

TEAL, AMBER, BLUE, VIOLET, ROSE, GREY = "#14b8a6", "#f59e0b", "#3b82f6", "#8b5cf6", "#f43f5e", "#94a3b8"
STAGE_COLOURS = dict(zip(STAGES, (GREY, AMBER, TEAL, BLUE, VIOLET, ROSE), strict=True))
KIND_COLOURS = {
    "payload": TEAL,
    "frame headers": "#84cc16",
    "partition": AMBER,
    "motion": BLUE,
    "intra": ROSE,
    "residual": TEAL,
    "filter": "#ec9ad8",
    "voice": "#f97316",
    "packet headers": GREY,
    "parity": VIOLET,
    "control": "#64748b",
}
RATE_SAMPLES = 4  # snapshots of the counters over which the wire's rate is drawn
SECONDS = "seconds, at the camera"
CEILING = "ceiling, kbit/s"


def report_of(subject: str, runs: Sequence[tuple[CallLog, Figures]]) -> str:
    style = (resources.files(__package__) / "report.css").read_text()
    sweep = _sweep([figures for _, figures in runs]) if len(runs) > 1 else ""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>rtcodec profile</title><style>{style}</style></head>\n"
        f"<body><header><h1>rtcodec profile</h1><p>{escape(subject)}</p></header>\n"
        f"{sweep}{''.join(_run(log, figures) for log, figures in runs)}</body></html>\n"
    )


def _card(title: str, note: str, content: str) -> str:
    return f'<article><h3>{title}</h3><p class="note">{note}</p>{content}</article>\n'


def _table(table: tables.Table, colours: Mapping[str, str]) -> str:
    heading, *rows = table
    lines = [f"<tr>{''.join(f'<th>{escape(cell)}</th>' for cell in heading)}</tr>"]
    for name, *cells in rows:
        label = swatch(name, colours[name]) if name in colours else escape(name)
        opening = '<tr class="total">' if name == "total" else "<tr>"
        lines.append(f"{opening}<td>{label}</td>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>")
    return f"<table>{''.join(lines)}</table>"


def _sweep(runs: Sequence[Figures]) -> str:
    def series(name: str, colour: str, pick: Callable[[Figures], float | None]) -> Series:
        points = [(run["settings"]["bitrate"] / 1000, pick(run)) for run in runs]
        return Series(name, colour, sorted((x, y) for x, y in points if y is not None), has_dots=True)

    quality = [
        series("as coded", GREY, lambda run: run["sent"]["coded_psnr"]),
        series("on screen", TEAL, lambda run: run["received"]["on_screen_psnr"]),
    ]
    latency = [
        series("median", TEAL, lambda run: (run["latency_ms"]["total"] or {}).get("p50")),
        series("95th percentile", AMBER, lambda run: (run["latency_ms"]["total"] or {}).get("p95")),
    ]
    note = '<p class="note">PSNR is on screen, and latency is at the 95th percentile.</p>'
    cards = (
        f'<article class="wide">{note}{_table(tables.sweep_table(runs), {})}</article>',
        _card("PSNR", "In dB.", line_chart(quality, CEILING, from_zero=False)),
        _card("Latency", "In ms, from capture to display.", line_chart(latency, CEILING)),
    )
    return f'<section><h2>Sweep</h2><div class="cards">{"".join(cards)}</div></section>\n'


def _run(log: CallLog, run: Figures) -> str:
    tiles = "".join(
        f"<div><dt>{name}</dt><dd>{figure}</dd><dd>{remark.replace('; ', '<br>')}</dd></div>"
        for name, (figure, remark) in tables.headlines(run).items()
    )
    medians = {stage: (run["latency_ms"][stage] or {}).get("p50", 0) for stage in STAGES}
    bits = {kind.replace("_", " "): amount for kind, amount in run["sent"]["bits"].items()}
    cards = [
        _card(
            "Latency by stage",
            "The bar shows the medians.",
            stacked_bar(medians, STAGE_COLOURS) + _table(tables.latency_table(run), STAGE_COLOURS),
        ),
        _card(
            "Bits by kind",
            "Everything that was sent, with IP and UDP headers.",
            stacked_bar(bits, KIND_COLOURS) + _table(tables.bits_table(run), KIND_COLOURS),
        ),
        *_timelines(log),
    ]
    return (
        f'<section><h2>At {tables.rate_name(run)}</h2><dl class="tiles">{tiles}</dl>\n'
        f'<div class="cards">{"".join(cards)}</div></section>\n'
    )


def _timelines(log: CallLog) -> list[str]:
    def timed(points: Iterable[tuple[float, float | None]], scale: float = 1) -> Points:
        since = ((time - log.origin, value) for time, value in points if time <= log.last_capture)
        return [(time, scale * value) for time, value in since if value is not None and time >= 0]

    latency = [
        Series(
            "total",
            BLUE,
            timed(((f.start, f.latency) for f in log.shown), 1000),
            has_line=False,
            has_dots=True,
        ),
        Series("voice", KIND_COLOURS["voice"], timed(log.voice, 1000)),
    ]
    encoding = [
        Series("deadline", AMBER, timed(((f.start, f.deadline) for f in log.sent), 1000)),
        Series("encode", TEAL, timed(((f.start, f.duration("encode")) for f in log.sent), 1000)),
    ]
    quality = [
        Series("as coded", GREY, timed((frame.start, frame.psnr) for frame in log.sent)),
        Series("on screen", TEAL, timed(log.on_screen)),
    ]
    spent = (
        (end, 8 * (last.sent.total - first.sent.total) / (end - start))
        for (start, first), (end, last) in zip(log.counters, log.counters[RATE_SAMPLES:], strict=False)
    )
    rates = [
        Series("aimed at", AMBER, timed(((time, each.rate) for time, each in log.counters), 0.001)),
        Series("sent, over 2 s", TEAL, timed(spent, 0.001)),
    ]
    # A freeze is timed at the screen. On this axis it begins where the picture that stood was captured.
    captured = {frame.stages["display"][1]: frame.start - log.origin for frame in log.shown}
    end = log.last_capture - log.origin
    freezes = [(captured[start], min(length, end - captured[start])) for start, length in log.freezes]
    chart = functools.partial(line_chart, across=SECONDS, end=end)
    return [
        _card(
            "Latency", "In ms, a dot for each frame shown. Freezes are shaded.", chart(latency, bands=freezes)
        ),
        _card("PSNR", "In dB. Freezes are shaded.", chart(quality, from_zero=False, bands=freezes)),
        _card("Encoding time", "In ms, by the wall clock.", chart(encoding)),
        _card("Rate on the wire", "In kbit/s.", chart(rates)),
    ]
