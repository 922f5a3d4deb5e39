"""`rtcodec warmup`"""

import time

from rtcodec.cli.terminal import say, warm_up_with_progress


def warmup() -> None:
    """Compile the codec now, so that the first call starts at once."""
    start = time.monotonic()
    warm_up_with_progress()
    say(f"The codec is ready, after {time.monotonic() - start:.1f} s.")
