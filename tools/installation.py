"""Checks that the last commit installs and runs: `python -m tools.installation [PYTHON...]`.

A wheel, and `pip install git+file://`, each go without extras into a clean environment outside the checkout.
"""

import http.client
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import numpy as np
import typer

from rtcodec.errors import RtcodecError
from tools.command import CHECKOUT, PATIENCE, output_of, run_command

DEMO = "demo sample --no-browser --duration 3 --report call.json --audio said.pcm --audio-output heard.pcm"
TONE = (8000 * np.sin(np.arange(3 * 16_000) / 5)).astype("<i2")  # 3 s at 16 kHz
LARGEST_WHEEL = 5_000_000  # bytes; users on narrow links must fetch it too
# A module that imports something which only developers have fails here.
IMPORT_ALL = """
import importlib, pkgutil, rtcodec
for module in pkgutil.walk_packages(rtcodec.__path__, "rtcodec."):
    if module.name != "rtcodec.__main__":
        importlib.import_module(module.name)
print(rtcodec.__path__[0])
"""

app = typer.Typer(add_completion=False)


@app.command()
def check(pythons: Annotated[list[str] | None, typer.Argument(help="This one by default.")] = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        clone = Path(scratch, "clone")
        output_of("git", "clone", CHECKOUT, clone)
        files = output_of("git", "-C", clone / "rtcodec", "ls-files").splitlines()
        output_of(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", scratch, clone)
        (wheel,) = Path(scratch).glob("*.whl")
        if wheel.stat().st_size > LARGEST_WHEEL:
            raise RtcodecError(f"the wheel has {wheel.stat().st_size} bytes, over {LARGEST_WHEEL}")
        for python in pythons or [sys.executable]:
            version = output_of(python, "--version")
            for way, requirement in (("wheel", str(wheel)), ("git", f"git+{clone.as_uri()}")):
                with tempfile.TemporaryDirectory() as folder:
                    _install(python, requirement, Path(folder), files)
                    frames = _hold_demo(Path(folder))
                print(f"{version}, {way}: the page was served, sound played and {frames} frames shown")


def _install(python: str, requirement: str, folder: Path, files: list[str]) -> None:
    output_of(python, "-m", "venv", folder)
    output_of(folder / "bin/pip", "install", "--no-compile", requirement)
    package = Path(output_of(folder / "bin/python", "-I", "-c", IMPORT_ALL))
    if missing := [name for name in files if not (package / name).is_file()]:
        raise RtcodecError(f"the installed package lacks {', '.join(missing)}")


def _hold_demo(folder: Path) -> int:
    """The number of frames that were shown."""
    TONE.tofile(folder / "said.pcm")
    with subprocess.Popen(
        [folder / "bin/rtcodec", *DEMO.split()], cwd=folder, stderr=subprocess.PIPE, text=True
    ) as demo:
        try:
            assert demo.stderr
            _fetch_page(demo.stderr.readline())
            errors = demo.communicate(timeout=PATIENCE)[1]
        finally:
            demo.kill()
    frames = 0 if demo.returncode else json.loads((folder / "call.json").read_text())["received"]["frames"]
    if not frames:
        raise RtcodecError(f"the demo showed no frame: {errors}")
    if np.fromfile(folder / "heard.pcm", "<i2").max(initial=0) < TONE.max() // 2:
        raise RtcodecError(f"the demo played no sound: {errors}")
    return frames


def _fetch_page(announcement: str) -> None:
    address = urlsplit(announcement.rpartition(" ")[2].strip())
    if address.scheme != "http":
        raise RtcodecError(f"the demo named no page: {announcement}")
    connection = http.client.HTTPConnection(address.netloc, timeout=PATIENCE)
    connection.request("GET", "/")
    if b"<canvas" not in connection.getresponse().read():
        raise RtcodecError("the demo served no page")


if __name__ == "__main__":
    run_command(app)
