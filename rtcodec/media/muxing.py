"""Containers that PyAV writes, for video and for sound. Each plays even if it is never closed."""

import contextlib
from collections.abc import Iterator

import av
from av.container import OutputContainer

from rtcodec.errors import RtcodecError
from rtcodec.media.files import OutputFile

AT_ONCE = {"flush_packets": "1", "max_interleave_delta": "1"}  # no track waits in memory for another
FRAGMENTS = {"movflags": "empty_moov+frag_every_frame+default_base_moof"}
# With a fragment for every frame, FFmpeg gets the times of two tracks wrong.
TIMED_FRAGMENTS = {"movflags": "empty_moov+default_base_moof", "frag_duration": "200000"}  # microseconds
CLUSTERS = {"cluster_time_limit": "1"}
MUXER_OPTIONS = {
    "mp4": FRAGMENTS,
    "mov": FRAGMENTS,
    "ipod": FRAGMENTS,
    "matroska": CLUSTERS,
    "webm": CLUSTERS,
}


def open_muxer(file: OutputFile, muxer: str, has_two_tracks: bool = False) -> OutputContainer:
    options = MUXER_OPTIONS.get(muxer, {})
    if has_two_tracks and options is FRAGMENTS:
        options = TIMED_FRAGMENTS
    return av.open(file.stream, "w", muxer, container_options=AT_ONCE | options)


@contextlib.contextmanager
def muxing_errors(file: OutputFile) -> Iterator[None]:
    with file.errors():
        try:
            yield
        except av.FFmpegError as error:
            raise RtcodecError(f"cannot write {file.name}: {error.strerror}") from error
