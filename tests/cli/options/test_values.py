from fractions import Fraction

import pytest
import typer

from rtcodec.cli.options import values
from rtcodec.cli.options.common import CodingOptions
from rtcodec.cli.options.passphrase import read_passphrase
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quality, Quantiser
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.format.tools import Tool

PHRASE = "crème brûlée 鍵"


@pytest.mark.parametrize(
    ("parse", "spellings", "value"),
    [
        (
            values.parse_bitrate,
            ["16k", "16K", "16kbps", "16000", "16 kbit/s", "16Kb/s", "16KBPS", "0.016M", 16000],
            16000,
        ),
        (values.parse_bits, ["1280", "1.28k", "1280 bits"], 1280),
        (values.parse_seconds, ["90", "90s", "1.5min", "90000ms"], 90),
        (values.parse_milliseconds, ["300", "300ms", "0.3s"], 0.3),
        (values.parse_decibels, ["32.5", "32.5dB", "32.5 db"], 32.5),
        (values.parse_effort, ["fast", "FAST", Effort.FAST], Effort.FAST),
        (values.parse_share, ["5%", "5 %", "0.05"], 0.05),
        (values.parse_size, ["qcif", "QCIF", "176x144", "176X144", "176×144"], (176, 144)),
        (values.parse_fps, ["7.5", "15/2", "7.5Hz", Fraction(15, 2)], Fraction(15, 2)),
    ],
)
def test_every_spelling_means_the_same(parse, spellings, value):
    assert [parse(text) for text in spellings] == [pytest.approx(value)] * len(spellings)


@pytest.mark.parametrize(
    ("parse", "texts"),
    [
        (values.parse_bitrate, ["", "fast", "-16k", "0", "nan", "inf", "16,000", "2kB/s", "2KB", "9" * 400]),
        (values.parse_seconds, ["-1", "soon", "1e999"]),
        (values.parse_share, ["5", "101%"]),
        (values.parse_whole_number, ["3.5", "", "9" * 5000]),
        (values.parse_decibels, ["nan", "loud"]),
        (values.parse_effort, ["slow"]),
        (values.parse_size, ["176", "0x144", "huge"]),
        (values.parse_fps, ["0", "1/0", "1000", "nan"]),
    ],
)
def test_nonsense_is_refused(parse, texts):
    for text in texts:
        with pytest.raises(typer.BadParameter):
            parse(text)


def test_coding_options_give_the_target_and_the_tools():
    fps = Fraction(10)
    assert CodingOptions().target(fps) == Budget(1600)
    assert CodingOptions(bitrate=8000, buffer=0.5).target(fps) == Budget(800, 4000)
    assert CodingOptions(frame_bits=1280).target(fps) == Budget(1280)
    assert CodingOptions(qp=0).target(fps) == Quantiser(0)
    assert CodingOptions(psnr=33).target(fps) == Quality(33)
    tools = CodingOptions(without=["bmfs,mask", "regions"], with_=["fractal"]).tools
    assert tools == (DEFAULT_TOOLS | Tool.FRACTAL) & ~(Tool.BMFS | Tool.MASK | Tool.REGIONS)


@pytest.mark.parametrize(
    "data",
    [
        PHRASE.encode(),
        f"{PHRASE}\n".encode(),
        f"\ufeff{PHRASE}\r\n".encode(),
        f"{PHRASE} \r\n\r\n".encode("utf-16"),
        f"\ufeff{PHRASE}".encode("utf-16-be"),
        "cre\u0300me bru\u0302le\u0301e\u00a0鍵".encode(),
    ],
)
def test_a_passphrase_means_the_same_however_it_was_saved(data, tmp_path, monkeypatch):
    monkeypatch.setenv("RTCODEC_KEY", "the file counts above this")
    (tmp_path / "key").write_bytes(data)
    assert read_passphrase(tmp_path / "key") == PHRASE


def test_the_passphrase_may_come_from_the_environment(monkeypatch):
    monkeypatch.delenv("RTCODEC_KEY", raising=False)
    assert read_passphrase(None) is None
    monkeypatch.setenv("RTCODEC_KEY", f"{PHRASE}\r")
    assert read_passphrase(None) == PHRASE
    monkeypatch.setenv("RTCODEC_KEY", "")
    with pytest.raises(UsageError, match="empty"):
        read_passphrase(None)


@pytest.mark.parametrize(
    "data", [None, b"\xef\xbb\xbf\r\n", "é".encode("cp1252"), "ab".encode("utf-16-le"), b"a" * 5000]
)
def test_a_passphrase_that_is_missing_or_in_doubt_is_refused(data, tmp_path):
    if data is not None:
        (tmp_path / "key").write_bytes(data)
    with pytest.raises(RtcodecError, match="passphrase"):
        read_passphrase(tmp_path / "key")
