"""Release 1's transport under today's codec, so that one run shows what the transport alone has gained."""

from __future__ import annotations

import functools
import importlib
import sys
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.events import FrameReceived, TransportEvent, VideoStarted
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.network import SimulatedAddress
from rtcodec.transport.wire.description import VideoDescription
from tools.compatibility.releases import RELEASES, archive_release

RELEASE = "release 1"


@functools.cache
def _released_endpoint() -> ModuleType:
    """Its modules have the names of ours, so ours stand aside while they load."""

    def take_loaded() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] == "rtcodec"}

    with tempfile.TemporaryDirectory() as folder:
        archive = archive_release(RELEASE, RELEASES[RELEASE], Path(folder, "release.zip"))
        ours = take_loaded()
        sys.path.insert(0, str(archive))
        try:
            return importlib.import_module("rtcodec.transport.endpoint")
        finally:
            sys.path.remove(str(archive))
            take_loaded()
            sys.modules.update(ours)


class ReleasedEndpoint:
    """As much of today's `Endpoint` as a `Side` uses. It knows no buffer."""

    def __init__(self, config: EndpointConfig, now: float) -> None:
        released, self._config = _released_endpoint(), config
        same = {name: getattr(config, name) for name in ("description", "ceiling", "mtu", "one_way", "key")}
        dial = tuple(map(_host_and_port, config.dial))
        self._endpoint = released.Endpoint(
            released.EndpointConfig(dial=dial, entropy=config.entropy, **same), now
        )
        self._fps = Fraction(1)  # of what it receives

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        self._endpoint.receive(datagram, _host_and_port(address), now)

    def poll(self, now: float) -> list[Datagram]:
        return [(datagram, SimulatedAddress(host)) for datagram, (host, _) in self._endpoint.poll(now)]

    def wake_time(self, now: float) -> float:
        return self._endpoint.wake_time(now)

    def plan_frame(self, timestamp: Fraction, now: float) -> Any:
        video = self._config.description
        plan = video and self._endpoint.plan_frame(video.tick_at(timestamp), now)
        return plan and SimpleNamespace(
            size=plan.size, base=plan.base, description=video, format=self._config.writes, released=plan
        )

    def send_frame(self, plan: Any, coded: Any, now: float) -> bool:
        return self._endpoint.send_frame(plan.released, coded, now) is not None

    def take_events(self) -> list[TransportEvent]:
        events: list[TransportEvent] = []
        for event in self._endpoint.take_events():
            if video := getattr(event, "description", None):
                self._fps = video.fps
                description = VideoDescription(video.width, video.height, video.fps)
                events.append(VideoStarted(replace(description, version=self._config.writes.version)))
            elif hasattr(event, "payload"):
                fields = {name: value for name, value in vars(event).items() if name != "tick"}
                events.append(FrameReceived(timestamp=event.tick / self._fps, **fields))
        return events


def _host_and_port(address: Address) -> tuple[str, int]:
    assert isinstance(address, SimulatedAddress)
    return address.name, 0
