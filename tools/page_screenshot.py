"""Takes the manual's picture of the page: `python -m tools.page_screenshot docs/page.png`.

It holds a real call, so run it on an idle machine.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import typer
from playwright.sync_api import sync_playwright

from rtcodec.errors import RtcodecError
from tools.command import run_command

DEMO = (sys.executable, "-m", "rtcodec", "demo", "scene", "--no-browser")
BROWSER_FLAGS = ("--disable-gpu", "--disable-quic", "--disable-background-networking")
FRAMES_BEFORE = 150  # enough to fill the plots

app = typer.Typer(add_completion=False)


@app.command()
def screenshot(output: Path) -> None:
    chromium = shutil.which("chromium")
    if chromium is None:
        raise RtcodecError("there is no chromium on PATH")
    with subprocess.Popen(DEMO, stderr=subprocess.PIPE, text=True) as demo, sync_playwright() as playwright:
        try:
            assert demo.stderr
            browser = playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)
            tab = browser.new_page(viewport={"width": 1120, "height": 760})
            tab.set_default_timeout(600_000)  # ms; the codec may need compiling
            tab.goto(demo.stderr.readline().split()[-1])
            tab.keyboard.type("x4")
            tab.locator("#far > canvas").evaluate(
                """(canvas, count) => new Promise((done) => new MutationObserver(
                    () => canvas.dataset.shown >= count && done()).observe(canvas, { attributes: true }))""",
                FRAMES_BEFORE,
            )
            tab.screenshot(path=output)
        finally:
            demo.terminate()


if __name__ == "__main__":
    run_command(app)
