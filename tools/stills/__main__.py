"""python -m tools.stills PHOTO..."""

import math
import statistics
from pathlib import Path
from typing import Annotated

import typer

from rtcodec.cli.options.values import parse_size
from rtcodec.media.sources.source import read_pictures
from rtcodec.picture import Picture
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.warmup import warm_up
from tools.benchmark.tables import markdown
from tools.command import run_command
from tools.links.scenarios import Scenario
from tools.stills.coding import IMAGE_FORMATS, CodedPart, bytes_at, code_parts
from tools.stills.timing import Delivery, deliver

SHARP, SOON = 38.0, 20.0  # dB, s
CEILING = 16_000  # bit/s
CLEAN = ChannelSettings(delay=0.05)
LINKS = (
    Scenario("Clean", CLEAN, CEILING),
    Scenario("Clean, encrypted", CLEAN, CEILING, is_encrypted=True),
    Scenario("5% loss", ChannelSettings(delay=0.05, loss=0.05), CEILING),
    Scenario("`satellite`", PRESETS["satellite"], CEILING),
    Scenario("`radio`, one-way", PRESETS["radio"], CEILING, one_way=True),
)

Stills = dict[str, tuple[Picture, list[CodedPart]]]


def main(
    photos: Annotated[list[Path], typer.Argument(help="Each is scaled and cropped to the size.")],
    size: str = "640x480",
    peers: Annotated[bool, typer.Option(help="Also code them as JPEG, WebP and AVIF.")] = True,
) -> None:
    """Prints Markdown: each still's course at 16 kbit/s, the same on bad links, and its bytes."""
    warm_up()
    stills = {}
    for path in photos:
        (photo,) = read_pictures(path, *parse_size(size), count=1)
        stills[path.stem] = photo, code_parts(photo)
    deliveries = {
        link: [deliver(parts, link, seed) for seed, (_, parts) in enumerate(stills.values())]
        for link in LINKS
    }
    print(_course_table(stills, deliveries[LINKS[0]]), _link_table(stills, deliveries), sep="\n", flush=True)
    if peers:
        print(_bytes_table(stills))


def _sharp_time(parts: list[CodedPart], delivery: Delivery) -> float:
    return next(
        (time for part, time in zip(parts, delivery.shown, strict=True) if part.psnr >= SHARP), math.inf
    )


def _course_table(stills: Stills, deliveries: list[Delivery]) -> str:
    rows = []
    for (name, (_, parts)), delivery in zip(stills.items(), deliveries, strict=True):
        soon = [part for part, time in zip(parts, delivery.shown, strict=True) if time <= SOON]
        rows.append(
            [
                name,
                f"{delivery.shown[0]:.1f} s, {parts[0].psnr:.1f} dB",
                f"{_sharp_time(parts, delivery):.1f} s",
                f"{soon[-1].psnr:.1f} ({soon[-1].luma_psnr:.1f})" if soon else "",
                f"{delivery.shown[-1]:.0f} s, {parts[-1].psnr:.1f} dB",
                f"{sum(part.encoding for part in parts):.1f} s, {sum(part.decoding for part in parts):.1f} s",
            ]
        )
    header = f"Photo|First picture|{SHARP:g} dB after|dB at {SOON:g} s (luma)|Finished|CPU to encode, decode"
    return markdown(header.split("|"), rows)


def _link_table(stills: Stills, deliveries: dict[Scenario, list[Delivery]]) -> str:
    rows = []
    for link, runs in deliveries.items():
        times = [_sharp_time(parts, run) for (_, parts), run in zip(stills.values(), runs, strict=True)]
        rows.append(
            [
                link.title,
                f"{statistics.median(times):.1f} s",
                f"{sum(time <= SOON for time in times)} of {len(times)}",
                f"{min(run.video_share for run in runs):.0%}",
                f"{statistics.mean(run.video_fps for run in runs):.1f}",
            ]
        )
    header = f"Link|{SHARP:g} dB after, median|Within {SOON:g} s|Video's least share|Its frames a second"
    return markdown(header.split("|"), rows)


def _bytes_table(stills: Stills) -> str:
    """Ours are all that has been sent by the end of the sharp pass, and of the last."""
    ratios: dict[tuple[int, str], list[float]] = {}
    rows = []
    for name, (photo, parts) in stills.items():
        row = [name]
        for passes_left in (1, 0):
            sent = [part for part in parts if part.stage <= parts[-1].stage - passes_left]
            ours = sum(len(part.data) for part in sent)
            row.append(f"{ours / 1000:.1f} kB, {sent[-1].psnr:.1f} dB")
            for format in IMAGE_FORMATS:
                theirs = bytes_at(format, photo, sent[-1].psnr)
                row.append(f"{theirs / ours:.2f}" if theirs else "out of reach")
                ratios.setdefault((passes_left, format), []).extend([theirs / ours] if theirs else [])
        rows.append(row)
    means = [f"**{statistics.geometric_mean(each):.2f}**" if each else "" for each in ratios.values()]
    rows.append(["Geometric mean", "", *means[: len(IMAGE_FORMATS)], "", *means[len(IMAGE_FORMATS) :]])
    return markdown(["Photo", "Sharp", *IMAGE_FORMATS, "Finished", *IMAGE_FORMATS], rows)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run_command(app)
