"""A two-way call between two processes on this machine, each with `--size auto`."""

from __future__ import annotations

import json
from pathlib import Path

from tools.compatibility.loopback import HOST, free_port
from tools.compatibility.sides import Side, wait_until
from tools.speed.coding import verdict

LEAST_FPS = 9.8
COLUMNS = (
    "Side, kbit/s",
    "Frames a second, shown",
    "Encoding, median ms",
    "Coded dB",
    "Frames sent at each size",
)


def hold_call(side: Side, clip: Path, rate: int, seconds: float, folder: Path) -> list[list[str]]:
    """A row for each direction."""
    address, (near, far) = (
        f"{HOST}:{free_port()}",
        (folder / f"{name}-{rate}" for name in ("dialler", "listener")),
    )
    for each in (near, far):
        each.mkdir()
        (each / "source").symlink_to(clip.resolve())
    options = f"--source source --loop --size auto --bitrate {rate} --headless --report report.json"
    with side.running(f"call --listen {address} --open {options}", far) as listening:
        wait_until(lambda: address in listening.log.read_text(), listening)
        with side.running(f"call {address} {options} --duration {seconds}", near) as dialling:
            dialling.await_end()
        listening.await_end()
    reports = [json.loads((each / "report.json").read_text()) for each in (near, far)]
    return [
        [
            f"{name}, {rate / 1000:g}",
            f"{receiver['received']['fps']:.1f}, {verdict(receiver['received']['fps'] >= LEAST_FPS)}",
            f"{sender['latency_ms']['encode']['p50']:.0f}",
            f"{sender['sent']['coded_psnr']:.2f}",
            ", ".join(f"{count} at {size}" for size, count in sender["sent"]["coded_sizes"].items()),
        ]
        for name, sender, receiver in zip(("Dialler", "Listener"), reports, reports[::-1], strict=True)
    ]
