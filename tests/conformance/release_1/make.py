"""python -m tests.conformance.release_1.make [FOLDER]: have release 1 write the streams that FOLDER lacks.

Release 1 is taken from the git history. The other modules here import its internals, and run only under it.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.command import CHECKOUT
from tools.compatibility.releases import RELEASES

HERE = Path(__file__).resolve().parent


def main(folder=HERE.parent / "streams"):
    archive = subprocess.check_output(
        ["git", "archive", RELEASES["release 1"], "rtcodec", "tests"], cwd=CHECKOUT
    )
    with tempfile.TemporaryDirectory() as release:
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        command = [sys.executable, HERE / "recipes.py", folder]
        return subprocess.call(command, env=os.environ | {"PYTHONPATH": release})


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
