"""A program written against release 1, which uses every name of its public API. Never change what it asks.

It runs in a side's own environment, with a free UDP port as its argument, and fails if a promise is broken.
"""

import asyncio
import contextlib
import dataclasses
import itertools
import sys

import numpy as np

import rtcodec
from rtcodec import Budget, CallSettings, Decoder, Effort, Encoder, Picture, Quality, Quantiser, Tool

WIDTH, HEIGHT = 64, 48
HOST = "127.0.0.1"
PATIENCE = 120  # s
TOOLS = (
    "REGIONS BMFS MASK FILTER DEBLOCK AFFINE OVERLAP AVERAGE REFERENCES TEMPLATES TRANSFORMS "
    "CHROMA_FROM_LUMA KEPT_QUADRANTS BACKGROUND TWO_LEVEL FRACTAL PERSISTENCE WHOLE_FRAME CUTS LIGHT"
)


def waves(tick: int) -> Picture:
    y, x = np.indices((HEIGHT, WIDTH))
    luma = (126 + 60 * np.sin((x + 2 * tick) / 4) * np.cos(y / 6)).astype(np.uint8)
    return Picture(luma, luma[::2, ::2] // 4 + 96, luma[1::2, 1::2] // 4 + 96)


def luma_psnr(picture: Picture, source: Picture) -> float:
    return 10 * np.log10(255**2 / np.square(picture.y.astype(int) - source.y).mean())


def use_pictures() -> None:
    picture = waves(0)
    assert (picture.width, picture.height) == (WIDTH, HEIGHT)
    assert picture.to_bytes() == b"".join(plane.tobytes() for plane in (picture.y, picture.u, picture.v))
    assert Picture.from_bytes(picture.to_bytes(), WIDTH, HEIGHT) == picture != waves(1)


def use_coders() -> None:
    encoder = Encoder(WIDTH, HEIGHT, Budget(800), effort=Effort.FAST, tools=Tool.BMFS | Tool.MASK)
    decoder, ticks = Decoder(WIDTH, HEIGHT), itertools.count()

    def code(deadline: float | None = None, refresh: bool = False) -> rtcodec.EncodedFrame:
        frame = encoder.encode(waves(next(ticks)), deadline=deadline, refresh=refresh)
        assert isinstance(frame, rtcodec.EncodedFrame) and decoder.decode(frame.payload) == frame.picture
        return frame

    first, second = code(), code(deadline=10)
    assert first.is_refresher and not second.is_refresher and 0 < 8 * len(second.payload) <= 800
    encoder.target, encoder.effort = Quality(psnr=40), Effort.BEST
    assert luma_psnr(code().picture, waves(2)) >= 40
    encoder.target, encoder.effort = Budget(bits=400, buffer_bits=800), Effort.DEFAULT
    assert sum(8 * len(code().payload) for _ in range(4)) <= 4 * 400 + 800
    encoder.target = Quantiser(qp=30)
    for name in TOOLS.split():
        encoder.tools ^= Tool[name]
        acknowledged = code()

    held = decoder.state
    code()
    encoder.state, decoder.state = acknowledged.state, held
    code()
    fresh = code(refresh=True)
    assert fresh.is_refresher and Decoder(WIDTH, HEIGHT).decode(fresh.payload) == fresh.picture
    assert decoder.decode(b"") == fresh.picture
    assert Encoder(WIDTH, HEIGHT).encode(waves(0)).payload == Encoder(WIDTH, HEIGHT).encode(waves(0)).payload


def use_errors() -> None:
    kinds: set[type] = set()
    for attempt in (lambda: Encoder(33, 33), lambda: Decoder(WIDTH, HEIGHT).decode(b"\xff" * 8)):
        try:
            attempt()
        except rtcodec.RtcodecError as error:
            assert "\n" not in str(error)
            kinds |= {*type(error).__mro__}
    assert kinds >= {rtcodec.UsageError, ValueError, rtcodec.DamagedStreamError}


async def use_calls(port: int) -> None:
    sending = CallSettings(
        width=WIDTH,
        height=HEIGHT,
        fps=10,
        bitrate=48_000,
        target=Quantiser(28),
        effort=Effort.FAST,
        tools=Tool.DEBLOCK | Tool.CUTS,
        deadline=10,
        mtu=400,
        passphrase="correct horse",
        duration=PATIENCE,
    )
    receiving = CallSettings(passphrase="correct horse", display_fps=20, stay=True)
    async with asyncio.timeout(PATIENCE):
        for settings in (sending, dataclasses.replace(sending, one_way=True)):
            sender = asyncio.create_task(rtcodec.send(itertools.repeat(waves(0)), HOST, port, settings))
            async with contextlib.aclosing(rtcodec.receive(port, HOST, receiving)) as pictures:
                while luma_psnr(await anext(pictures), waves(0)) < 30:
                    pass
            sender.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await sender


if __name__ == "__main__":
    use_pictures()
    use_coders()
    use_errors()
    asyncio.run(use_calls(int(sys.argv[1])))
