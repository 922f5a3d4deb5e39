"""How soon a call gets the pictures of a live pipe or a network camera: python -m tools.live_sources

Numbered pictures go into ffmpeg at a camera's pace, and what it writes is passed on to a named pipe or an
HTTP connection. "First" runs from the first picture's arrival until the call has it. The delays run from
when ffmpeg was given a picture, so they include its own.
"""

import argparse
import asyncio
import contextlib
import os
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from typing import IO

import imageio_ffmpeg
import numpy as np

from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.capture import Capture
from rtcodec.picture import Picture

VIDEO = VideoFormat(176, 144)
BITS, STRIPE = 11, 16  # a picture's number is drawn as stripes of this many pixels
H264 = "-c:v libx264 -preset ultrafast -tune zerolatency"
HEVC = "-c:v libx265 -tune zerolatency -x265-params log-level=0"
WRITERS = {
    "H.264": f"{H264} -f h264",
    "H.264 that states 25 Hz": f"{H264} -bsf:v h264_metadata=tick_rate=50 -f h264",
    "HEVC that states no rate": f"{HEVC}:vui-timing-info=0 -f hevc",
    "MJPEG": "-threads 1 -f mjpeg",
    "MPEG-TS": f"{H264} -f mpegts",
    "Matroska": f"{H264} -f matroska",
    "Matroska, with `-cluster_time_limit 0`": f"{H264} -cluster_time_limit 0 -f matroska",
    "Y4M": "-f yuv4mpegpipe",
    "MJPEG over HTTP": "-threads 1 -f mpjpeg",
}
HTTP_HEADER = b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=ffmpeg\r\n\r\n"
MATROSKA, CLUSTER = b"\x1a\x45\xdf\xa3", b"\x1f\x43\xb6\x75"  # its header comes ahead of any picture


class StandIn:
    """A camera and its encoder, on threads of their own."""

    def __init__(self, writer: str, fps: int, connect: Callable[[], IO[bytes]]) -> None:
        self.made: list[float] = []  # when ffmpeg was given each picture
        self.arrival = 0.0  # of the first picture
        self._fps, self._connect = fps, connect
        source = f"-probesize 32 -f rawvideo -s {VIDEO.width}x{VIDEO.height} -r {fps} -i -"
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *f"-v fatal {source} {writer} -".split()]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        threading.Thread(target=self._pass_on, daemon=True).start()

    def _film(self) -> None:
        assert self.process.stdin
        start, picture = time.monotonic(), Picture.grey(VIDEO.width, VIDEO.height)
        with contextlib.suppress(OSError):
            for number in range(2**BITS):
                time.sleep(max(0, start + number / self._fps - time.monotonic()))
                picture.y[:] = np.repeat(50 + 150 * (number >> np.arange(BITS) & 1), STRIPE)
                self.made.append(start + number / self._fps)
                self.process.stdin.write(picture.to_bytes())

    def _pass_on(self) -> None:
        assert self.process.stdout
        with contextlib.suppress(OSError), self._connect() as reader:
            threading.Thread(target=self._film, daemon=True).start()
            while data := self.process.stdout.read(1 << 16):
                if not self.arrival and (CLUSTER in data or not data.startswith(MATROSKA)):
                    self.arrival = time.monotonic()
                reader.write(data)


async def measure(name: str, camera: StandIn, seconds: float, late: float) -> str:
    await asyncio.sleep(late)
    start, shown = time.monotonic(), []
    async with Capture(SourceSettings(name, VIDEO)) as capture:
        async for frame in capture:
            number = int((frame.picture.y[0, STRIPE // 2 :: STRIPE] > 128) @ (1 << np.arange(BITS)))
            if frame.offered > start + seconds:
                break
            shown.append((frame.offered, frame.offered - camera.made[number]))
    first = shown[0][0] - max(camera.arrival, start)
    early, last = (
        [delay for moment, delay in shown if since < moment]
        for since in (shown[0][0] + 3, start + seconds - 2)
    )
    delays = statistics.median(early[: len(last)] or last), statistics.median(last)
    return f"{first:.2f} | {delays[0]:.2f} | {delays[1]:.2f} | {len(last) / 2:.1f}"


def run(writer: str, fps: int, seconds: float, late: float) -> str:
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        is_http, path = "mpjpeg" in writer, os.path.join(folder, "pipe")
        os.mkfifo(path)

        def connect() -> IO[bytes]:
            if not is_http:
                return open(path, "r+b", buffering=0)
            connection = server.accept()[0]
            connection.sendall(HTTP_HEADER)
            return connection.makefile("wb", buffering=0)  # type: ignore[return-value]

        camera = StandIn(writer, fps, connect)
        try:
            name = f"http://127.0.0.1:{server.getsockname()[1]}/" if is_http else path
            return asyncio.run(measure(name, camera, seconds, late))
        finally:
            camera.process.kill()
            camera.process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the rows' names")
    parser.add_argument("--fps", type=int, default=30, help="of the camera")
    parser.add_argument("--seconds", type=float, default=15)
    parser.add_argument(
        "--late", type=float, default=0, help="seconds of video that wait before the call reads"
    )
    arguments = parser.parse_args()
    os.environ["no_proxy"] = "127.0.0.1"
    delays = f"Delay at 3 to 5 s | Delay at {arguments.seconds:g} s"
    print(f"| From ffmpeg, at {arguments.fps} Hz | First picture, s | {delays} | Frames/s |\n{'|---' * 5}|")
    for row, writer in WRITERS.items():
        if not arguments.names or any(part in row for part in arguments.names):
            print(f"| {row} | {run(writer, arguments.fps, arguments.seconds, arguments.late)} |", flush=True)


if __name__ == "__main__":
    main()
