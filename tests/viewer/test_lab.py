import math

import pytest

from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.viewer.lab import Lab
from rtcodec.viewer.meter import Meter
from rtcodec.viewer.record_button import RecordButton
from tests.viewer.script import ScriptedLoopback


@pytest.mark.parametrize("name", ["loss", "delay", "link", "mask", "compare", "other"])
@pytest.mark.parametrize("value", [None, -1, 10**30, math.nan, math.inf, "text", [], {}])
def test_a_senseless_value_changes_nothing(name, value):
    call = ScriptedLoopback()
    lab = Lab(call, Meter(call), print, print)
    before = lab.status()
    lab.obey(name, value)
    assert lab.status() == before


@pytest.mark.parametrize(
    ("name", "value"), [("loss", 0.5), ("delay", 2), ("link", "mobile"), ("mask", False)]
)
def test_a_sensible_value_is_taken(name, value):
    call = ScriptedLoopback()
    lab = Lab(call, Meter(call), print, print)
    before = lab.status()[name]
    lab.obey(name, value)
    assert before != lab.status()[name] == value


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_stays_chosen_when_its_loss_is_changed(preset):
    call = ScriptedLoopback()
    lab = Lab(call, Meter(call), print, print)
    lab.obey("link", preset)
    lab.obey("loss", 0.25)
    assert (lab.status()["link"], call.channel.loss, call.channel.rate) == (
        preset,
        0.25,
        PRESETS[preset].rate,
    )


def test_a_wandering_rate_is_told_as_a_range():
    call = ScriptedLoopback()
    call.channel = ChannelSettings(24_000, swing=0.5, queue=3)
    description = Lab(call, Meter(call), print, print).status()["description"]
    assert description == "Carries 12 to 24 kbit/s, and queues 3 s."


async def test_a_recording_without_pictures_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notices = []
    button = RecordButton(ScriptedLoopback(), notices.append)
    button.switch(True)
    assert button.is_on
    await button.close()
    assert not button.is_on
    assert "nothing was saved" in notices[-1]
    assert list(tmp_path.iterdir()) == []
