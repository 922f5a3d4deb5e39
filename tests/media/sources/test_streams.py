"""Against a server on loopback that drops and stalls."""

import http.server
import itertools
import threading
import types

import pytest

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.media.sources import demux, streams
from rtcodec.media.sources.source import Source
from tests.media.material import SMALL, numbered, numbers, write_video, y4m


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(streams, "READ_TIMEOUT", 1.0)
    monkeypatch.setattr(streams, "FIRST_PAUSE", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def serve():
    """Each reply is (body, declared length or None, whether to go silent after it), or None for an error."""
    replies, over, outwaited = [], threading.Event(), threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            reply = replies.pop(0) if replies else None
            if reply is None:
                return self.send_error(503)
            body, length, stalls = reply
            self.send_response(200)
            if length:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)
            if stalls and not over.wait(60):
                outwaited.set()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()

        def start(*given):
            replies.extend(given)
            return f"http://user:secret@127.0.0.1:{server.server_port}/live"

        yield start
        over.set()
        server.shutdown()
    assert not outwaited.is_set(), "the reader never gave up on a silent server"


def part(start, stop):
    return y4m([numbered(number) for number in range(start, stop)])


@pytest.mark.parametrize("stalls", [False, True])
def test_a_live_stream_that_drops_or_stalls_is_reopened(serve, stalls, caplog):
    url = serve((part(0, 3), None, stalls), None, None, (part(50, 53), None, False))
    with Source(SourceSettings(url, SMALL), threading.Event()) as source:
        changes = (number for number, _ in itertools.groupby(numbers([picture])[0] for picture in source))
        assert list(itertools.islice(changes, 6)) == [0, 1, 2, 50, 51, 52]
    assert "opening it again" in caplog.text
    assert "secret" not in caplog.text


@pytest.mark.parametrize("suffix", [".y4m", ".mkv"])
def test_a_file_on_a_server_goes_on_where_it_broke_off_and_ends_at_its_end(serve, suffix, tmp_path):
    pictures = [numbered(number) for number in range(30)]
    data = y4m(pictures) if suffix == ".y4m" else write_video(tmp_path / "a.mkv", pictures).read_bytes()
    url = serve((data[: len(data) * 2 // 3], len(data), False), (data, len(data), False))
    with Source(SourceSettings(url, SMALL)) as source:
        assert numbers(source) == list(range(30))
        assert source.feed.damage is None


def test_a_network_cameras_mjpeg_is_timed_by_its_arrival(serve, tmp_path, monkeypatch):
    body = b""
    for number in range(40):
        with PictureWriter(tmp_path / "a.jpg", SMALL) as writer:
            writer.write(numbered(5 * number))
        image = (tmp_path / "a.jpg").read_bytes()
        body += b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (
            len(image),
            image,
        )
    url = serve((body, None, False))
    clock = itertools.count(step=0.05)  # it is read twice a packet
    monkeypatch.setattr(demux, "time", types.SimpleNamespace(monotonic=lambda: next(clock)))
    with Source(SourceSettings(url, SMALL, duration=0.5)) as source:
        assert numbers(source) == pytest.approx([0, 5, 10, 15, 20], abs=1)


def test_outside_a_call_a_stream_that_stays_away_is_given_up(serve, monkeypatch):
    monkeypatch.setattr(streams, "PATIENCE", 0.05)
    with Source(SourceSettings(serve((part(0, 3), None, False)), SMALL)) as source:
        assert numbers(source) == [0, 1, 2]
        assert "did not come back" in source.feed.damage


def test_hanging_up_ends_the_tries(serve):
    stop = threading.Event()
    url = serve((part(0, 3), None, False), (part(50, 53), None, False))
    with Source(SourceSettings(url, SMALL), stop) as source:
        stop.set()
        assert numbers(itertools.islice(source, 4)) == [0, 1, 2]


@pytest.mark.parametrize(("reply", "message"), [(None, "5XX"), ((b"", None, True), "not answer|not video")])
def test_a_stream_that_never_opens_gets_one_line(serve, reply, message, monkeypatch):
    monkeypatch.setattr(streams, "OPEN_TIMEOUT", 0.3 if reply else 30)
    with pytest.raises(RtcodecError, match=message) as caught:
        Source(SourceSettings(serve(reply), SMALL))
    (line,) = str(caught.value).splitlines()
    assert "secret" not in line
