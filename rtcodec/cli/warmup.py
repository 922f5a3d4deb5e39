"""`rtcodec warmup`"""

import time


def warmup() -> None:
    """Compile the codec now, so that the first call starts at once."""
    from rtcodec.cli.terminal import say, warm_up_with_progress

    start = time.monotonic()
    warm_up_with_progress()
    say(f"The codec is ready, after {time.monotonic() - start:.1f} s.")
