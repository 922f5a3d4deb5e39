"""Reads Y4M with none of the code that is being checked."""

import re
from pathlib import Path

FRAME_MARK = b"FRAME\n"


def pictures_in(path: Path) -> list[bytes]:
    """The whole pictures so far, of a file that may still be growing or yet to come."""
    data = path.read_bytes() if path.exists() else b""
    header = re.match(rb"YUV4MPEG2 W(\d+) H(\d+).*\n", data)
    if header is None:
        return []
    step = len(FRAME_MARK) + int(header[1]) * int(header[2]) * 3 // 2
    return [data[start : start + step] for start in range(header.end(), len(data) - step + 1, step)]
