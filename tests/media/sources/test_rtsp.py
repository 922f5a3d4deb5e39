"""Against GStreamer's RTSP server, in a network namespace of its own that may drop UDP."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SYSTEM_PYTHON = "/usr/bin/python3"  # Debian's bindings are for this one
IMPORTS = """
import gi
gi.require_version("Gst", "1.0"), gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer
"""
SERVER = f"""{IMPORTS}
Gst.init()
server = GstRtspServer.RTSPServer(address="127.0.0.1", service="8554")
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(
    "( videotestsrc is-live=true pattern=white ! video/x-raw,format=I420,width=64,height=48,framerate=10/1"
    " ! jpegenc ! rtpjpegpay name=pay0 )"
)
server.get_mount_points().add_factory("/live", factory)
server.attach()
print(flush=True)
GLib.MainLoop().run()
"""
CLIENT = f"""
import subprocess, threading
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources import streams
from rtcodec.media.sources.source import Source

def serve():
    server = subprocess.Popen([{SYSTEM_PYTHON!r}, "-c", {SERVER!r}], stdout=subprocess.PIPE)
    server.stdout.readline()
    return server

server, streams.UDP_TIMEOUT, streams.READ_TIMEOUT = serve(), 1.0, 2.0
with Source(SourceSettings("rtsp://user:secret@127.0.0.1:8554/live"), threading.Event()) as source:
    pictures = iter(source)
    print(next(pictures).y.min())
    server.kill(), server.wait()
    serve()
    print(min(next(pictures).y.min() for _ in range(15)))
"""
DROP_UDP = """nft 'add table inet t; add chain inet t c { type filter hook input priority 0; }
add rule inet t c meta l4proto udp drop'"""
# All that it starts ends with its first process.
NAMESPACE = ["unshare", "--net", "--pid", "--kill-child"]


def works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


@pytest.mark.parametrize("firewall", ["true", DROP_UDP], ids=["UDP passes", "UDP is dropped"])
def test_rtsp_gives_pictures_and_comes_back_after_its_server_died(firewall):
    script = f'ip link set lo up && {firewall} && exec "$@"'
    if not works(SYSTEM_PYTHON, "-c", IMPORTS) or not works(*NAMESPACE, "sh", "-c", script, "sh", "true"):
        pytest.skip("it needs GStreamer's RTSP server, nft, and the right to make network namespaces")
    command = [*NAMESPACE, "sh", "-c", script, "sh", sys.executable, "-c", CLIENT]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90, cwd=Path(__file__).parents[3])
    assert [int(luma) > 200 for luma in done.stdout.split()] == [True, True], done.stderr
    assert "rtsp://127.0.0.1:8554/live" in done.stderr and "opening it again" in done.stderr
    assert "secret" not in done.stderr
