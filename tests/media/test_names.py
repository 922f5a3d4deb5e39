import pytest

from rtcodec.errors import RtcodecError
from rtcodec.media.names import source_name
from tests.media.material import read


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("rtsp://admin:secret@cam:554/live", "rtsp://cam:554/live"),
        ("RTSP://admin:se@cr:et@[::1]:554/live?token=secret#secret", "RTSP://[::1]:554/live"),
        ("rtsp://admin:se/cret@cam/live", "rtsp://cam/live"),
        ("rtsp://admin:se?cr#et@cam/live", "rtsp://cam/live"),
        ("http://secret@cam", "http://cam"),
        ("http://cam/@me/live.m3u8?user=me@secret", "http://cam/@me/live.m3u8"),
        ("http://cam:80/live?user=me@secret", "http://…"),
        ("srt://cam:9000?passphrase=secret", "srt://cam:9000"),
        ("rtsp://cam/user=admin&password=secret&channel=1.sdp", "rtsp://cam/…"),
        ("cache:http://admin:secret@cam/a.mp4", "cache:http://cam/a.mp4"),
        ("rtsp:/admin:secret@cam/live", "rtsp:/cam/live"),
        ("rtsp//admin:secret@cam/live", "rtsp//cam/live"),
        ("admin:secret@cam/live", "cam/live"),
        ("clips/me@home?.mp4", "clips/me@home?.mp4"),
        ("C:\\clips\\me@home.mp4", "C:\\clips\\me@home.mp4"),
        ("camera:@device_pnp_2", "camera:@device_pnp_2"),
        ("two\nlines\x1b[2J\udcff.mp4", "two\\nlines\\x1b[2J\\udcff.mp4"),
        ("-", "standard input"),
    ],
)
def test_a_name_is_one_line_without_secrets(given, shown):
    assert source_name(given) == shown


def test_a_mistyped_address_is_refused_without_its_password():
    with pytest.raises(RtcodecError, match="cannot open rtsp:/cam/live"):
        read("rtsp:/admin:secret@cam/live")
