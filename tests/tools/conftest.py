import pytest

from rtcodec.media.sources.scene import draw_scene


@pytest.fixture
def clip_folder(tmp_path, monkeypatch):
    """One small clip of 2.5 s at 10 Hz, and a cache of results that starts empty."""
    monkeypatch.setattr("tools.benchmark.cache.cache_folder", lambda: tmp_path / "cache")
    frames = b"".join(b"FRAME\n" + draw_scene(64, 48, tick / 10).to_bytes() for tick in range(25))
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips" / "scene.y4m").write_bytes(b"YUV4MPEG2 W64 H48 F10:1 Ip A1:1 C420jpeg\n" + frames)
    return tmp_path / "clips"
