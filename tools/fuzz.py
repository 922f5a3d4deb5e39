"""Feed damaged input to our own parsers, in this process, and report whatever is not a clean refusal.

    python -m tools.fuzz payload file datagram --cases 10000

Checksums are repaired, or the damage is done behind them, so that it gets deep. The command switches the
kernels' bounds checks on, which needs a compile of its own. A round depends only on its number, so
`--first N --cases 1` runs a failed one again. No socket is opened: calls run over the simulated network.
"""

import contextlib
import faulthandler
import functools
import itertools
import os
import signal
import sys
import time
import traceback
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from random import Random
from typing import Annotated, Any
from unittest import mock

if __name__ == "__main__":
    os.environ["RTCODEC_BOUNDS_CHECK"] = "1"  # the toolchain reads it on import

import msgpack
import typer

from rtcodec.codec.decoder import Decoder
from rtcodec.codec.encoder import Encoder
from rtcodec.codec.settings import ALL_TOOLS, DEFAULT_TOOLS, Budget, Effort, Quantiser, Target, Tool
from rtcodec.codec.state import State
from rtcodec.errors import DamagedStreamError, RtcodecError, UsageError
from rtcodec.media import records
from rtcodec.media.playback import Playback
from rtcodec.media.recording import ENDING, Kind, Recording
from rtcodec.media.scene import draw_scene
from rtcodec.transport import seals
from rtcodec.transport.config import EndpointConfig
from rtcodec.transport.counters import Address
from rtcodec.transport.description import StreamDescription
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.fields import unpack
from rtcodec.transport.link import LinkSettings
from rtcodec.transport.sender import CodedFrame
from rtcodec.transport.simulation import Network
from tools.command import run_command

HANG = 30  # seconds of CPU in one round, which takes a few hundredths
NATIVE_HANG = 1800  # seconds by the clock; compiled code cannot be interrupted, so the run ends
EDGES = [edge + step for bits in (0, 4, 7, 8, 15, 16, 31, 32, 63) for edge in [1 << bits] for step in (-1, 0)]
STRANGERS: list[Any] = [
    None,
    True,
    -1,
    0.5,
    float("nan"),
    "",
    "rt",
    b"",
    [],
    [[]],
    {},
    {"a": 1},
    (1 << 64) - 1,
]
STREAMS: list[tuple[int, int, Target, Tool]] = [
    (32, 32, Quantiser(10), DEFAULT_TOOLS),
    (48, 32, Budget(400), DEFAULT_TOOLS),
    (34, 70, Quantiser(30), ALL_TOOLS & ~Tool.WHOLE_FRAME),
    (66, 38, Quantiser(40), ALL_TOOLS),
    (40, 36, Quantiser(24), Tool(0)),
]
STREAM_FRAMES = 8
CASES_A_ROUND = 50
LARGEST_PLAYED_AREA = 128 * 128  # a damaged header may ask for any size, and large ones only take longer
CALL_TICKS = 150
CALLER, CALLEE, STRANGER = ("192.0.2.1", 5000), ("192.0.2.2", 5000), ("192.0.2.3", 5000)  # simulated

Outcomes = Counter[str]


def damage_bytes(data: bytes, random: Random) -> bytes:
    damaged = bytearray(data)
    for _ in range(random.choice((1, 1, 2, 5))):
        at, length = random.randint(0, len(damaged)), random.choice((1, 1, 2, 8, 64, 400))
        match random.randrange(7):
            case 0 | 1 if at < len(damaged):
                damaged[at] ^= 1 << random.randrange(8)
            case 2:
                damaged[at : at + length] = bytes([random.choice((0, 0x7F, 0x80, 0xC6, 0xDD, 0xFF))]) * length
            case 3:
                del damaged[at : random.choice((at + length, len(damaged)))]
            case 4:
                start = random.randint(0, len(data))
                damaged[at:at] = data[start : start + length]
            case _:
                damaged[at : at + length] = random.randbytes(length)
    return bytes(damaged)


def damage_value(value: Any, random: Random) -> Any:
    """Mostly keeps the types, since a wrong one is refused at the door."""
    if random.random() < 0.05:
        return random.choice(STRANGERS)
    if isinstance(value, bytes):
        return damage_bytes(value, random)
    if isinstance(value, list) and value:
        at = random.randrange(len(value))
        changed = [damage_value(value[at], random)]
        return value[:at] + random.choice([changed] * 8 + [[], [value[at], *changed]]) + value[at + 1 :]
    if isinstance(value, int):
        near = value + random.choice((-1, 1)) * random.choice((1, 2, 7, 64, 1000))
        return min(
            random.choice((near, abs(near), random.choice(EDGES), random.getrandbits(16))), (1 << 64) - 1
        )
    return random.choice(EDGES)


@functools.cache
def good_stream(index: int) -> list[tuple[State, bytes]]:
    """Payloads of the drawn scene, each with the state that it builds on."""
    width, height, target, tools = STREAMS[index]
    encoder, frames = Encoder(width, height, target, effort=Effort.FAST, tools=tools), []
    for number in range(STREAM_FRAMES):
        state = encoder.state
        frames.append(
            (state, encoder.encode(draw_scene(width, height, number / 3), refresh=number == 5).payload)
        )
    return frames


def fuzz_payload(random: Random, outcomes: Outcomes) -> None:
    """Damage piles up, as in a call that conceals. Afterwards the decoder must still be exact."""
    index = random.randrange(len(STREAMS))
    frames, decoder = good_stream(index), Decoder(*STREAMS[index][:2])
    for _ in range(CASES_A_ROUND):
        state, payload = random.choice(frames)
        if random.random() < 0.3:
            decoder.state = state
        before = decoder.state
        noise = random.randbytes(random.choice((1, 4, 40, 2000)))
        try:
            decode = decoder.analyse if random.random() < 0.1 else decoder.decode
            decode(noise if random.random() < 0.2 else damage_bytes(payload, random))
            outcomes["decoded"] += 1
        except DamagedStreamError:
            assert decoder.state is before, "a refused payload changed the state"
            outcomes["refused"] += 1
    number = random.randrange(STREAM_FRAMES - 1)
    decoder.state, payload = frames[number]
    decoder.decode(payload)
    assert decoder.state.digest() == frames[number + 1][0].digest(), "damage outlived its state"


def _assemble(version: Any, fields: Any, rows: list[list[int | bytes]]) -> bytes:
    """A file with every checksum right, whatever it holds."""
    packed = msgpack.packb(fields)
    data = msgpack.packb([records.NAME, version, packed, zlib.crc32(packed, version % (1 << 32))])
    data += b"".join(records.seal(*row) for row in rows)  # type: ignore[arg-type]
    return data + records.seal(Kind.END, len(rows), ENDING.pack(len(rows), zlib.crc32(data)))


def fuzz_file(random: Random, outcomes: Outcomes) -> None:
    """With stale checksums, damage must be noticed and cost only frames. With repaired ones, do no harm."""
    index = random.randrange(2)
    payloads = [payload for _, payload in good_stream(index)]
    fields = [*STREAMS[index][:2], 10, 1, 1, 1, {}]
    rows: list[list[Any]] = [[Kind.FRAME, tick, payload] for tick, payload in enumerate(payloads)]
    good = _assemble(records.VERSION, fields, rows)
    for _ in range(CASES_A_ROUND):
        try:
            if random.random() < 0.5:
                data = damage_bytes(good, random)
                found = list(Recording(data))
                assert data == good or found != list(Recording(good)), "damage went unnoticed"
                outcomes["noticed"] += 1
            else:
                _play(Recording(_assemble(*_damage_parts(fields, rows, random))))
                outcomes["played"] += 1
        except RtcodecError:
            outcomes["refused"] += 1


def _damage_parts(fields: Any, rows: list[list[Any]], random: Random) -> tuple[int, Any, list[list[Any]]]:
    if random.random() < 0.25:
        return random.choice((1, 1, 1, 1, 0, 2, -1, 1 << 40)), damage_value(fields, random), rows
    rows = rows[: random.randint(1, len(rows))]
    for at in random.choices(range(len(rows)), k=2):
        kind, tick, content = rows[at]
        rows[at] = random.choice(
            [
                [random.randrange(8), tick, random.choice((content, content[:1], b""))],
                [Kind.REBASED, tick, bytes([random.choice((0, 1, 2, 3, 255))]) + content],
                [kind, tick + random.choice((-1, 1, 5, 5000)), content],
                [kind, tick, damage_bytes(content, random)],
            ]
        )
    return records.VERSION, fields, rows


def _play(recording: Recording) -> None:
    video = recording.format
    if video.width * video.height <= LARGEST_PLAYED_AREA:
        frames = list(Playback(recording))
        assert all(after.tick == before.tick + 1 for before, after in itertools.pairwise(frames)), (
            "time jumped"
        )
        assert all(frame.picture.y.shape == (video.height, video.width) for frame in frames)


class _Caller(Endpoint):
    """Sends noise for video, and meets damaged and stray datagrams before the good ones."""

    def __init__(self, config: EndpointConfig, random: Random, outcomes: Outcomes) -> None:
        super().__init__(config, 0.0)
        self._random, self._outcomes = random, outcomes

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        if self._random.random() < 0.2:
            self._outcomes["damaged outside the seal"] += 1
            super().receive(
                damage_bytes(datagram, self._random), self._random.choice((address, STRANGER)), now
            )
        super().receive(datagram, address, now)

    def tick(self, tick: int, now: float) -> None:
        if plan := self.plan_frame(tick, now):
            self.send_frame(plan, CodedFrame(self._random.randbytes(min(plan.size, 2000)), tick, 0, now), now)
        self.counters()
        for event in self.take_events():
            if isinstance(event, FrameReceived):
                self._outcomes["(frames delivered)"] += 1


def fuzz_datagram(random: Random, outcomes: Outcomes) -> None:
    """A call in which the peer itself lies: fields change after their checksum or tag has been checked."""
    share = random.choice((0.05, 0.3, 0.8))

    def unpack_damaged(data: bytes) -> list[Any]:
        if random.random() < share:
            outcomes["damaged inside the seal"] += 1
            is_raw = random.random() < 0.15
            data = damage_bytes(data, random) if is_raw else msgpack.packb(damage_value(unpack(data), random))
        return unpack(data)

    shared: dict[str, Any] = {
        "ceiling": random.choice((8000, 16_000, 64_000)),
        "mtu": random.choice((127, 255, 1200)),
        "key": random.choice((None, bytes(seals.KEY_SIZE))),
        "first_number": random.choice((0, 65_500)),
        "entropy": random.randbytes,
        "description": StreamDescription(176, 144, Fraction(10)),
    }
    link = LinkSettings(delay=random.choice((0.01, 0.6)), loss=random.choice((0, 0.1)))
    network = Network(link, seed=random.getrandbits(32))
    ends = {
        CALLER: _Caller(
            EndpointConfig(dial=(CALLEE,), one_way=random.random() < 0.2, **shared), random, outcomes
        ),
        CALLEE: _Caller(EndpointConfig(**shared), random, outcomes),
    }
    network.nodes.update(ends)
    with mock.patch.object(seals, "unpack", unpack_damaged):
        for tick in range(CALL_TICKS):
            for end in ends.values():
                end.tick(tick, network.now)
            network.run_until((tick + 1) / 10)


TARGETS: dict[str, Callable[[Random, Outcomes], None]] = {
    "payload": fuzz_payload,
    "file": fuzz_file,
    "datagram": fuzz_datagram,
}


@dataclass
class Result:
    outcomes: Outcomes = field(default_factory=Counter)  # those in brackets are not cases
    faults: dict[str, str] = field(default_factory=dict)  # by where they were raised: the first round's story

    @property
    def cases(self) -> int:
        return sum(count for name, count in self.outcomes.items() if not name.startswith("("))


@contextlib.contextmanager
def _watchdog() -> Iterator[None]:
    def ring(*_: object) -> None:
        raise TimeoutError("a hang")

    if sys.platform == "win32":
        yield
        return
    former = signal.signal(signal.SIGVTALRM, ring)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, former)


def fuzz(target: str, cases: int, first: int = 0, on_round: Callable[[], None] = lambda: None) -> Result:
    result = Result()
    for index in {"payload": range(len(STREAMS)), "file": range(2)}.get(target, ()):
        Decoder(*STREAMS[index][:2]).analyse(good_stream(index)[0][1])  # compiling is no hang
    for number in itertools.count(first):
        on_round()
        try:
            with _watchdog():
                TARGETS[target](Random(f"{target} {number}"), result.outcomes)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            story = f"{target}, round {number}:\n{traceback.format_exc(-4)}"
            result.faults.setdefault(f"{place.filename}:{place.lineno} {type(error).__name__}", story)
            result.outcomes["FAULTS"] += 1
        if result.cases >= cases:
            break
    return result


def main(
    targets: Annotated[
        list[str] | None, typer.Argument(help=f"{', '.join(TARGETS)}; all by default.")
    ] = None,
    cases: Annotated[int, typer.Option(help="Damaged inputs for each target.")] = 10_000,
    first: Annotated[int, typer.Option(help="The first round's number, which is its seed.")] = 0,
) -> None:
    """Fuzz the parsers. Exits 1 on any crash, hang or stray access."""
    if unknown := set(targets or ()) - set(TARGETS):
        raise UsageError(f"there is no target {min(unknown)!r}; choose from {', '.join(TARGETS)}")
    faulthandler.enable()
    has_faults = False
    for target in targets or TARGETS:
        start = time.process_time()
        result = fuzz(target, cases, first, lambda: faulthandler.dump_traceback_later(NATIVE_HANG, exit=True))
        faulthandler.cancel_dump_traceback_later()
        counts = ", ".join(f"{count} {name}" for name, count in sorted(result.outcomes.items()))
        print(*result.faults.values(), sep="\n", end="")
        print(
            f"{target}: {result.cases} cases in {time.process_time() - start:.0f} s of CPU: {counts}",
            flush=True,
        )
        has_faults |= bool(result.faults)
    raise typer.Exit(int(has_faults))


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run_command(app)
