"""Nothing compiles in mid-call: whatever is used, the warm-up has asked for, whether or not it was cached."""

from dataclasses import replace

import pytest

from rtcodec.encoder.settings import Budget, Effort, Focus, Quality, Quantiser
from rtcodec.format.tools import ALL_TOOLS
from rtcodec.kernels.toolchain import Kernel, kernels_behind
from rtcodec.live.events import FrameShown, PictureInterpolated
from rtcodec.warmup import warm_up
from tests.live.calls import SCENE, SETTINGS, dialling, listening, running
from tests.scenes import Stream, cuts


@pytest.fixture
def take_kernels(monkeypatch):
    """Gives the names of the kernels that have been loaded or called since it was last asked."""
    seen = set()

    def watched(method):
        return lambda kernel, *arguments: (seen.add(kernel), method(kernel, *arguments))[1]

    def take():
        names = {kernel.name for kernel in kernels_behind(*seen)}
        seen.clear()
        return names

    for name in ("load", "__call__"):
        monkeypatch.setattr(Kernel, name, watched(getattr(Kernel, name)))
    return take


def test_the_warm_up_covers_every_target_and_effort_and_reports_its_progress(take_kernels):
    reports = []
    warm_up(lambda done, total: reports.append((done, total)))
    ready = take_kernels()
    assert reports == [(done + 1, len(ready)) for done in range(len(ready))]
    stream = Stream(66, 34, tools=ALL_TOOLS, focus=Focus.PEOPLE)
    for stream.encoder.effort in Effort:
        for stream.encoder.target in (Budget(16), Budget(500, 500), Quantiser(40), Quality(25)):
            stream.play(cuts, 1).play(cuts, 1, deadline=0)
    used = take_kernels()
    assert used and used <= ready


async def test_a_call_with_smooth_playback_uses_nothing_new(take_kernels):
    settings = replace(SETTINGS, effort=Effort.DEFAULT, display_fps=30)
    async with running(listening(settings)) as listener:
        ready = take_kernels()
        async with running(dialling(listener.address, replace(settings, display_fps=None), SCENE)):
            await listener.more(FrameShown, 5)
            await listener.more(PictureInterpolated, 1)
    used = take_kernels()
    assert used and used <= ready
