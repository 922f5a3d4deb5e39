"""Two real processes, with sound through named pipes: `python -m tools.voice.loopback CLIP SPEECH`.

Times are by the clock, from a block's first sample at the one pipe to its arrival at the other. It needs
an idle machine that has named pipes.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import typer
from pystoi import stoi
from scipy import signal

from rtcodec.media.audio.inputs import read_sound
from rtcodec.media.audio.samples import BLOCK, RATE, RAW_TYPE, SILENCE, Samples
from rtcodec.transport.streams.voice.chunks import SLOT
from tools.command import PATIENCE, run_command
from tools.compatibility.loopback import free_port
from tools.voice.path import blocks_of

LEAD, TAIL = 3.0, 1.0  # s of silence around the speech
SMOOTHING = 80  # samples, of the envelopes that are matched

app = typer.Typer(add_completion=False)


@app.command()
def measure(clip: Path, speech: Path, bitrates: str = "32k,16k,8k") -> None:
    """Both sides encrypt, send the clip and talk at once."""
    words = read_sound(str(speech))
    print("| Ceiling | STOI | Pictures/s | Mouth to ear, ms | By the report, ms |\n|---|---|---|---|---|")
    for bitrate in bitrates.split(","):
        with tempfile.TemporaryDirectory() as folder:
            spoken, heard, arrivals, report = _hold(clip, speech, words, bitrate, Path(folder))
        envelopes = (
            np.convolve(np.abs(each.astype(float)), np.hanning(SMOOTHING)) for each in (heard, words)
        )
        start = int(signal.correlate(*(each - each.mean() for each in envelopes), "valid").argmax())
        ears = arrivals[start // BLOCK :][: len(words) // BLOCK] + start % BLOCK / RATE
        delay = np.median(ears - spoken - SLOT * np.arange(len(ears)))
        score = stoi(words, heard[start : start + len(words)], RATE)
        figures = (
            f"{report['received']['fps']:.1f} | {1000 * delay:.0f} | {report['mouth_to_ear_ms']['p95']:.0f}"
        )
        print(f"| {bitrate} | {score:.3f} | {figures} |", flush=True)


def _hold(
    clip: Path, other_speech: Path, words: Samples, bitrate: str, folder: Path
) -> tuple[float, Samples, np.ndarray, dict]:
    """When the words began, what was heard, when each block of that came, and the listener's report."""
    mouth, ear, report, address = (
        folder / "in.pcm",
        folder / "out.pcm",
        folder / "r.json",
        f"127.0.0.1:{free_port()}",
    )
    os.mkfifo(mouth)
    os.mkfifo(ear)
    common = [
        sys.executable,
        "-m",
        "rtcodec",
        "call",
        "--headless",
        "--loop",
        "--source",
        clip,
        "--bitrate",
        bitrate,
    ]
    sides = (
        [*common, "--listen", address, "--audio", other_speech, "--audio-output", ear, "--report", report],
        [*common, address, "--audio", mouth],
    )
    blocks: list[tuple[float, bytes]] = []

    def listen() -> None:
        with ear.open("rb") as pipe:
            while data := pipe.read(BLOCK * RAW_TYPE.itemsize):
                blocks.append((time.monotonic(), data))

    threading.Thread(target=listen, daemon=True).start()
    environment = os.environ | {"RTCODEC_KEY": "loopback"}
    processes = [
        subprocess.Popen(list(map(str, each)), env=environment, stderr=subprocess.DEVNULL) for each in sides
    ]
    try:
        with mouth.open("wb", buffering=0) as pipe:
            began = time.monotonic()
            sound = [SILENCE] * round(LEAD / SLOT) + blocks_of(words) + [SILENCE] * round(TAIL / SLOT)
            for slot, block in enumerate(sound, start=1):
                time.sleep(max(0.0, began + SLOT * slot - time.monotonic()))
                pipe.write(block.astype(RAW_TYPE).tobytes())
    finally:
        for process in processes:
            process.terminate()
            process.wait(PATIENCE)
    times, data = zip(*blocks, strict=True)
    heard = np.frombuffer(b"".join(data), RAW_TYPE).astype(np.int16)
    return began + LEAD, heard, np.array(times), json.loads(report.read_text())


if __name__ == "__main__":
    run_command(app)
