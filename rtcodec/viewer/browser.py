"""Opens the page in the user's browser."""

import os
import subprocess
import sys


def open_browser(url: str) -> None:
    """Does nothing on a machine without a screen, where a text browser would seize the terminal."""
    has_screen = sys.platform in ("darwin", "win32") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    )
    if has_screen:
        # A process apart: browsers print to standard output, which may be carrying video, and
        # the Ctrl-C that ends the call must not reach them.
        subprocess.Popen(
            [sys.executable, "-I", "-m", "webbrowser", "-t", url],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
