import os
import signal

import pytest

from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources import pipes
from tests.media.material import numbered, y4m_frame, y4m_header


@pytest.mark.skipif(os.name != "posix", reason="it needs a named pipe")
@pytest.mark.parametrize("pictures", [0, 2])
def test_ctrl_c_just_as_ffmpeg_calls_back_is_not_lost(pictures, tmp_path, monkeypatch, capfd):
    path, read = tmp_path / "pipe", pipes._Pipe.read
    sent = y4m_header() + pictures * y4m_frame(numbered(0))
    dry_reads = []

    def read_interrupted(pipe, size):
        if pipe.bytes_read == len(sent):
            dry_reads.append(size)
            if len(dry_reads) > 1:
                return b""  # so that a lost Ctrl-C fails the test, and does not hang it
            signal.raise_signal(signal.SIGINT)
        return read(pipe, size)

    monkeypatch.setattr(pipes._Pipe, "read", read_interrupted)
    os.mkfifo(path)
    with open(os.open(path, os.O_RDWR), "wb", buffering=0) as writer:
        writer.write(sent)
        feed, shots = pipes.PipeFeed(SourceSettings(str(path)), str(path)), []
        with pytest.raises(KeyboardInterrupt):
            shots.extend(feed.shots())
    assert (len(shots), feed.damage, capfd.readouterr().err) == (pictures, None, "")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
