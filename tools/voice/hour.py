"""An hour of talk between clocks that drift, in simulated time: `python -m tools.voice.hour SPEECH`."""

import itertools
import random
import statistics
from pathlib import Path
from typing import Annotated

import typer

from rtcodec.media.audio.codecs import available_codecs
from rtcodec.media.audio.inputs import read_sound
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network
from tools.command import run_command
from tools.links.scenarios import RECEIVER, SENDER
from tools.voice.path import VoicePath, blocks_of

CHANNEL = ChannelSettings(delay=0.03, jitter=0.02)
PERIOD = 600  # s for each row

app = typer.Typer(add_completion=False)


@app.command()
def hour(
    speech: Path,
    drift: Annotated[
        float, typer.Option(help="Parts in a million by which the talker's clock is slow.")
    ] = 200,
    minutes: int = 60,
) -> None:
    network, entropy = Network(CHANNEL), random.Random(0).randbytes
    near = Endpoint[None](EndpointConfig(dial=(RECEIVER,), entropy=entropy), 0.0)
    far = Endpoint[None](EndpointConfig(plays=available_codecs(), entropy=entropy), 0.0)
    network.hosts.update({SENDER: near, RECEIVER: far})
    path = VoicePath(network, near, far)
    path.talk(itertools.cycle(blocks_of(read_sound(str(speech)))), 1.0, drift / 1e6)
    print("| Minute | Least, ms | Median | Most |\n|---|---|---|---|")
    for start in range(0, 60 * minutes, PERIOD):
        network.run_until(start + PERIOD)
        delays = [1000 * delay for delay, _ in path.heard]
        spread = " | ".join(f"{pick(delays):.0f}" for pick in (min, statistics.median, max))
        print(f"| {(start + PERIOD) // 60} | {spread} |", flush=True)
        path.heard.clear()


if __name__ == "__main__":
    run_command(app)
