"""Against a server on loopback that drops and stalls."""

import contextlib
import http.server
import itertools
import socket
import threading
import traceback
import types

import av
import numpy as np
import pytest

from rtcodec.errors import RtcodecError
from rtcodec.media.conform import to_frame
from rtcodec.media.formats import SourceSettings
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.media.sources import demux, reopening, streams
from rtcodec.media.sources.source import Source
from rtcodec.picture import Picture
from tests.media.containers import animated_webp, saved
from tests.media.material import SMALL, numbered, numbers, put, read_whole, write_video, y4m


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(streams, "READ_TIMEOUT", 1.0)
    monkeypatch.setattr(reopening, "FIRST_PAUSE", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def serve():
    """A reply is (body, declared length or None, whether to go silent then), a status, or None for 503."""
    replies, over, outwaited = [], threading.Event(), threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            reply = replies.pop(0) if replies else None
            if not isinstance(reply, tuple):
                return self.send_error(reply or 503)
            body, length, stalls = reply
            self.send_response(200)
            if length:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            with contextlib.suppress(ConnectionError):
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
    monkeypatch.setattr(reopening, "PATIENCE", 0.05)
    with Source(SourceSettings(serve((part(0, 3), None, False)), SMALL)) as source:
        assert numbers(source) == [0, 1, 2]
        assert "did not come back" in source.feed.damage


def test_hanging_up_ends_the_tries(serve):
    stop = threading.Event()
    url = serve((part(0, 3), None, False), (part(50, 53), None, False))
    with Source(SourceSettings(url, SMALL), stop) as source:
        stop.set()
        assert numbers(itertools.islice(source, 4)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("reply", "message"),
    [(None, "5XX"), (403, "Forbidden.*user:password@"), ((b"", None, True), "not answer|not video")],
)
def test_a_stream_that_never_opens_gets_one_line(serve, reply, message, monkeypatch):
    monkeypatch.setattr(streams, "OPEN_TIMEOUT", 0.3 if isinstance(reply, tuple) else 30)
    with pytest.raises(RtcodecError, match=message) as caught:
        Source(SourceSettings(serve(reply), SMALL))
    assert len(str(caught.value).splitlines()) == 1
    assert "secret" not in "".join(traceback.format_exception(caught.value))


def test_a_network_cameras_first_picture_waits_for_no_other(serve):
    image = saved(np.random.default_rng(1).integers(0, 256, (96, 128), np.uint8), "JPEG")
    body = b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(image), image)
    with Source(SourceSettings(serve((body, None, True)), SMALL)) as source:
        assert source.feed.is_live
        assert next(iter(source)).y.std() > 9


def test_an_image_on_a_server_is_read_as_a_file_is(serve):
    frames = [(np.full((48, 64, 4), 255, np.uint8), 0, 0, 300, False, False)] * 2
    webp, png = animated_webp((64, 48), frames), saved(frames[0][0], "PNG")
    assert len(read_whole(serve(*2 * [(webp, len(webp), False)]))) == 6
    assert len(read_whole(serve((png, len(png), False)), duration=2)) == 20


def test_an_mp4_with_its_index_last_is_read_from_a_server_that_cannot_seek(serve, tmp_path):
    noise = [Picture.from_bytes(np.random.default_rng(n).bytes(64 * 48 * 3 // 2), 64, 48) for n in range(60)]
    data = write_video(tmp_path / "a.mp4", noise, "libx264").read_bytes()
    assert read_whole(serve(*9 * [(data, len(data), False)])) == noise


def test_a_network_camera_may_leave_out_its_first_boundary(serve):
    part = b"Content-Type: image/jpeg\r\n\r\n%b\r\n--next\r\n"
    body = 3 * (part % saved(np.full((48, 64), 255, np.uint8), "JPEG", progressive=True))
    assert read_whole(serve(*3 * [(body, None, False)]), duration=0.1)[0].y.min() == 235


def test_a_login_page_is_told_from_video(serve):
    with pytest.raises(RtcodecError, match="web page"):
        read_whole(serve(*2 * [(b"<html><body>Sign in", 19, False)]))


def test_an_unknown_scheme_is_named():
    with pytest.raises(
        RtcodecError, match=r"\Acannot open rstp://127.0.0.1/a: .* protocol rstp; check its spelling"
    ):
        read_whole("rstp://user:secret@127.0.0.1/a?token=secret")


def free_rtp_port():
    """RTCP takes the next one."""
    while True:
        with socket.socket(type=socket.SOCK_DGRAM) as rtp, socket.socket(type=socket.SOCK_DGRAM) as rtcp:
            rtp.bind(("127.0.0.1", 0))
            with contextlib.suppress(OSError, OverflowError):
                rtcp.bind(("127.0.0.1", rtp.getsockname()[1] + 1))
                return rtp.getsockname()[1]


SDP = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=Café\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=video {} RTP/AVP 96\r\n"
SDP += "a=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n"


@pytest.mark.parametrize(("heading", "encoding"), [("", "cp1252"), ("", "utf-8-sig"), ("SDP:\r\n", "utf-16")])
def test_an_sdp_file_is_listened_to_however_it_was_saved(heading, encoding, tmp_path):
    port, over = free_rtp_port(), threading.Event()

    def send():
        with av.open(f"rtp://127.0.0.1:{port}", "w", "rtp") as container:
            stream = container.add_stream(
                "libx264", 10, {"tune": "zerolatency", "g": "1"}, width=64, height=48
            )
            while not over.wait(0.01):
                container.mux(stream.encode(to_frame(numbered(77))))

    sender = threading.Thread(target=send)
    sender.start()
    try:
        path = put(tmp_path / "a.SDP", (heading + SDP.format(port)).encode(encoding))
        assert numbers(read_whole(path, duration=0.3)) == [77] * 3
    finally:
        over.set()
        sender.join()


def test_an_sdp_file_with_no_sender_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "OPEN_TIMEOUT", 0.2)
    monkeypatch.setattr(streams, "READ_TIMEOUT", 0.2)
    with pytest.raises(RtcodecError, match=r"no RTP comes .* start its sender"):
        read_whole(put(tmp_path / "a.sdp", SDP.format(free_rtp_port()).encode()))
