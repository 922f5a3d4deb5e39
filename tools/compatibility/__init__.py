"""Checks the checkout against each release, installed from the git history.

Both sides are met as a user meets them, through commands and public names, so the package's layout is free.
A check is given an empty folder, and returns what it found broken. A new release is one line in releases.py.
"""

from collections.abc import Callable
from pathlib import Path

Check = Callable[[Path], list[str]]
