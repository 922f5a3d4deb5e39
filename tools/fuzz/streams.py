"""Damaged chunks of each stream, straight into the part that receives it."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np

from rtcodec.media.audio.codecs import available_codecs, make_encoder
from rtcodec.media.audio.ladder import RUNGS
from rtcodec.media.audio.listener import LONGEST_PICTURE_HOLD, Listener
from rtcodec.media.audio.samples import BLOCK, to_samples
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.limits import LONGEST_BUFFER
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.streams.stills.chunks import LARGEST_PART, PREFIX, StillStatus, write_still_chunk
from rtcodec.transport.streams.stills.receiver import StillReceiver
from rtcodec.transport.streams.stills.stream import StillStream
from rtcodec.transport.streams.text.stream import LONGEST_TEXT, TextStream, check_text
from rtcodec.transport.streams.video.playout import Playout
from rtcodec.transport.streams.video.receiver import VideoReceiver
from rtcodec.transport.streams.voice.chunks import SLOT, Frames, Muted, Speech, VoiceStamp, write_chunk
from rtcodec.transport.streams.voice.stream import VoiceStream
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.transport.wire.frames import MOST_BUNDLED, FrameData, FrameSplitter, Stamp
from rtcodec.transport.wire.packets import Chunk
from tools.fuzz.damage import Outcomes, damage_bytes

CHUNKS_A_ROUND = 500
HEADER_BITS = 27
VIDEO = VideoDescription(176, 144, Fraction(10))
LETTERS = "ab \n\x1bé語🙂"


def _arriving(
    chunks: Iterable[Chunk], random: Random, outcomes: Outcomes, interval: float = SLOT
) -> Iterator[tuple[Chunk, Arrival]]:
    """Some stay whole, so that the damaged ones meet a stream that is under way."""
    share = random.choice((0.3, 0.9, 0.9))
    for number, chunk in zip(range(CHUNKS_A_ROUND), chunks, strict=False):
        if random.random() < share:
            outcomes["damaged"] += 1
            if random.random() < 0.2:
                chunk = replace(
                    chunk, header=chunk.header ^ 1 << random.choice((0, 1, random.randrange(HEADER_BITS)))
                )
            else:
                chunk = replace(chunk, data=damage_bytes(chunk.data, random))
        yield chunk, Arrival(number, interval * number, is_repaired=random.random() < 0.1)


def _video_chunks(random: Random) -> Iterator[Chunk]:
    packet, base = 0, None
    while True:
        count = random.choice((0, 1, 3, MOST_BUNDLED - 1))
        following = tuple((random.choice((1, 1, 15)), random.randbytes(3)) for _ in range(count))
        base = None if random.random() < 0.3 else base
        timing = Stamp(packet, 0, 10, 100) if base is None or random.random() < 0.2 else 1
        description = random.choice((None, VIDEO.at_size((352, 288)))) if base is None else None
        frame = FrameData(timing, random.randbytes(8), description, following)
        splitter = FrameSplitter(frame, random.choice((30, 200, 200)))
        while splitter.waiting:
            yield splitter.take(packet, base)
            packet += 1
        base = packet - 1


def fuzz_bundle(random: Random, outcomes: Outcomes) -> None:
    """Frames and bundles, through to their play-out. Each must build on a state that its decoder holds."""
    playout, buffer, held = Playout(), random.choice((0.0, 0.6, LONGEST_BUFFER)), set[int]()
    receiver = VideoReceiver(VIDEO, 0, 2, playout.start, lambda bundle: playout.add(bundle, buffer))
    for chunk, arrival in _arriving(_video_chunks(random), random, outcomes, interval=0.1):
        receiver.receive(chunk, arrival)
        if receiver.decoded is not None and random.random() < 0.3:
            receiver.mark_acknowledged(receiver.decoded)
        for frame in playout.take(arrival.time):
            if isinstance(frame, FrameReceived):
                assert frame.base is None or frame.base in held
                held = held & frame.keep | {frame.name}
                outcomes["(frames delivered)"] += 1
        assert playout.hold <= LONGEST_BUFFER + 1


@functools.cache
def speeches() -> list[Frames]:
    """A hum, in each codec and size of frame that a talker may choose."""
    kinds = {
        (rung.beat.codec, rung.beat.frame_size) for rung in RUNGS if rung.beat.codec in available_codecs()
    }
    hum = to_samples(4000 * np.sin(np.arange(4 * BLOCK) / 7))
    return [
        Frames(codec, tuple(map(make_encoder(codec, size).encode, np.split(hum, 4 // codec.slots))))
        for codec, size in sorted(kinds)
    ]


def _voice_chunks(random: Random) -> Iterator[Chunk]:
    first, content = random.getrandbits(16), random.choice(speeches())
    for slot in range(first, first + CHUNKS_A_ROUND):
        content = random.choice(speeches()) if random.random() < 0.01 else content
        stamp = VoiceStamp(SLOT * (slot - first), 0.1) if random.random() < 0.3 else None
        yield write_chunk(Muted(slot) if random.random() < 0.02 else Speech(slot, content, stamp))


def fuzz_voice(random: Random, outcomes: Outcomes) -> None:
    """Through the jitter buffer and the decoders, which must give one block in each slot."""
    stream, listener = VoiceStream(), Listener()
    stream.on_voice, listener.round_trip = listener.add, random.choice((0.0, 1.2, float("inf")))
    for chunk, arrival in _arriving(_voice_chunks(random), random, outcomes):
        stream.receive(chunk, arrival)
        block, heard = listener.play(arrival.time)
        assert (block.shape, block.dtype) == ((BLOCK,), np.int16)
        assert listener.picture_due(arrival.time, arrival.time) <= arrival.time + LONGEST_PICTURE_HOLD
        outcomes["(frames heard)"] += len(heard)


def _text_chunks(random: Random) -> Iterator[Chunk]:
    sender = TextStream(False, lambda text: None)
    while True:
        for _ in range(random.choice((1, 1, 4))):
            length = random.choice((0, 0, 5, 30, LONGEST_TEXT - 1))
            sender.write("".join(["a", *random.choices(LETTERS, k=length)]), lambda fate: None)
        while sender.demand(0.0).sizes:
            yield sender.take(0)
            sender.settle(0, is_acknowledged=True)


def fuzz_text(random: Random, outcomes: Outcomes) -> None:
    """All that is delivered must be a message that could have been written."""
    delivered: list[str] = []
    stream = TextStream(False, delivered.append)
    for chunk, arrival in _arriving(_text_chunks(random), random, outcomes):
        stream.receive(chunk, arrival)
    for text in delivered:
        check_text(text.encode().decode())
    outcomes["(messages delivered)"] += len(delivered)


def _still_chunks(random: Random) -> Iterator[Chunk]:
    stream = StillStream(one_way=True)
    while True:
        sender = stream.start(part_count=3)
        for _ in range(sender.part_count):
            sender.add(random.randbytes(random.choice((1, 20, 100))))
        while sender.bulk:
            yield stream.fill(0, PREFIX.size + random.choice((8, 40)))
        yield write_still_chunk(StillStatus(True, *random.choices((0, sender.number), k=3)))


def fuzz_pieces(random: Random, outcomes: Outcomes) -> None:
    """The stream of stills, up to its whole parts. What those hold is the target `still`."""
    stills: list[StillReceiver] = []
    stream = StillStream(one_way=False)
    stream.on_still = stills.append
    stream.allow(True)
    stream.start(part_count=1)
    for chunk, arrival in _arriving(_still_chunks(random), random, outcomes, random.choice((SLOT, 2.0))):
        stream.receive(chunk, arrival)
        if stream.demand(arrival.time).sizes:
            stream.take(arrival.packet)
    parts = [part for still in stills for part in still.parts]
    assert all(0 < len(part) <= LARGEST_PART for part in parts)
    outcomes["(parts joined)"] += len(parts)
