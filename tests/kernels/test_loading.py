"""The second process that compiles kernels from the other end of the list."""

import subprocess
import sys
from unittest import mock

from rtcodec.kernels import blocks
from rtcodec.kernels.toolchain import loading

IS_READY = "from rtcodec.kernels import blocks; print(blocks.average.is_ready, blocks.blend.is_ready)"


def test_the_helper_leaves_what_it_is_asked_for_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    subprocess.run([sys.executable, "-m", loading.__name__], input=blocks.average.name, text=True, check=True)
    assert subprocess.check_output([sys.executable, "-c", IS_READY], text=True).split() == ["True", "False"]


def test_a_helper_that_cannot_start_is_not_missed(monkeypatch):
    kernels = [mock.Mock(is_ready=False) for _ in range(loading.FEWEST_SHARED)]
    monkeypatch.setattr(loading.second_core, "exists", lambda: True)
    monkeypatch.setattr(subprocess, "Popen", start := mock.Mock(side_effect=OSError))
    loading.load_all(kernels)
    assert start.called and all(kernel.load.called for kernel in kernels)
