"""One side of a call. It joins the peering, the link and the video on it, and tells what happens."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Generic

from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.events import CallState, FrameReceived, Notice, StateChanged, TransportEvent
from rtcodec.transport.limits import LARGEST_MTU, check_bitrate
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.session.counters import Counters, Traffic, traffic_of
from rtcodec.transport.session.link import Link
from rtcodec.transport.session.peering import SILENCE, Peering
from rtcodec.transport.streams.video.chain import StateT
from rtcodec.transport.streams.video.playout import Playout
from rtcodec.transport.streams.video.receiver import VideoReceiver
from rtcodec.transport.streams.video.sender import CodedFrame, FramePlan, VideoSender
from rtcodec.transport.wire.description import FormatNumbers, VideoDescription
from rtcodec.transport.wire.envelope import Opened
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.hello import Hello
from rtcodec.transport.wire.messages import Goodbye, Message, Paused, read_message
from rtcodec.transport.wire.packets import VIDEO


class Endpoint(Generic[StateT]):
    """After any call, send what `poll` returns, handle `take_events`, and come back at `wake_time`."""

    def __init__(self, config: EndpointConfig, now: float) -> None:
        self.state = CallState.WAITING
        self.peer_paused = False  # its camera is off
        self.peering = Peering(config, now)
        self.link = Link(config, self.peering)
        self.playout = Playout()
        self._config = config
        self._video_sender: VideoSender[StateT] | None = None
        self._video_receiver: VideoReceiver | None = None
        self.awaits_format = False  # the peer takes our video, and is yet to say in which format
        self._events: list[TransportEvent] = []
        self._received, self._rejected = Traffic(), 0
        if config.one_way:
            self._start_video(config.writes)
            self._enter(CallState.LIVE)

    @property
    def frames_waiting(self) -> int:
        """Of those given to `send_frame`, the newest ones that have not left yet."""
        return self._video_sender.frames_waiting if self._video_sender else 0

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing to gain by waiting before hanging up."""
        is_video_settled = self._video_sender is None or self._video_sender.is_settled
        return self.state != CallState.LIVE or (is_video_settled and self.link.sender.is_settled)

    def set_ceiling(self, ceiling: float) -> None:
        check_bitrate(ceiling)
        self.link.set_ceiling(ceiling)

    def set_paused(self, paused: bool) -> None:
        """Tells the peer that our camera is off."""
        self.link.paused = paused

    def describe(self, description: VideoDescription) -> bool:
        """Changes the size or rate of our video. False if it has no viewer that can follow a change."""
        peer = self.peering.peer
        if self._video_sender is None or (peer and not peer.hello.is_extended):
            return False
        self._video_sender.describe(description)
        return True

    def has_viewer(self, now: float) -> bool:
        return self.link.room(VIDEO, now) is not None

    def plan_frame(self, timestamp: Fraction, now: float) -> FramePlan[StateT] | None:
        """How to encode the picture from `timestamp` seconds into the source, or None to drop it."""
        return self._video_sender.plan(timestamp, now) if self._video_sender else None

    def send_frame(self, plan: FramePlan[StateT], coded: CodedFrame[StateT], now: float) -> bool:
        """False if its viewer has gone meanwhile."""
        return (
            plan.sender is self._video_sender and self.has_viewer(now) and plan.sender.send(plan, coded, now)
        )

    def distrust(self, now: float) -> None:
        """A received frame did not decode as it should."""
        if self._video_receiver and self.link.receiver:
            self._video_receiver.distrust()
            self.link.receiver.feedback.hurry(now)

    def hang_up(self) -> None:
        if self.link.goodbyes_left is None:
            self.link.say_goodbye()

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        if self._config.one_way or self.link.goodbyes_left is not None:
            return
        self._notice_silence(now)
        former = self.peering.peer
        try:
            content = self._open(datagram, address, now)
        except BadDatagramError:
            self._rejected += 1
            return
        message = content if isinstance(content, Message) else Message()
        self._received += traffic_of(message, len(datagram) + address.overhead)
        if content is None:
            return
        self._enter(CallState.LIVE)
        if isinstance(content, Message):
            self._handle(content, now)
        else:
            if self.peering.peer is not former:
                self._meet(content)
            self._follow(content)
        if self.awaits_format and (answer := self.link.negotiation.answer):
            self._start_video(self._config.writes.shared_with(answer.format))

    def count_received(self, size: int) -> None:
        """Bytes that were for the carrier itself."""
        self._received += Traffic(1, control=size)

    def poll(self, now: float) -> list[Datagram]:
        self._notice_silence(now)
        if reason := self.peering.refusals.take_notice(now):
            self._tell(Notice(reason))
        self._events += self.playout.take(now)
        link = self.link
        datagrams = link.poll(now)
        if link.goodbyes_left is not None and not (link.goodbyes_left and link.destination(now)):
            self._enter(CallState.ENDED)
        return datagrams

    def wake_time(self, now: float) -> float:
        time = min(self.link.wake_time(now), self.playout.wake_time)
        if self.peering.peer and self.state == CallState.LIVE:
            time = min(time, self.peering.peer.heard + SILENCE)
        return max(now, time)

    def take_events(self) -> list[TransportEvent]:
        events, self._events = self._events, []
        return events

    def counters(self) -> Counters:
        return replace(self.link.counters(), received=self._received, rejected=self._rejected)

    def _open(self, datagram: bytes, address: Address, now: float) -> Message | Hello | None:
        if len(datagram) > LARGEST_MTU:
            raise BadDatagramError
        content = self.peering.receive(datagram, address, now)
        if not isinstance(content, Opened):
            return content
        theirs = self.link.receiver.highest if self.link.receiver else 0
        return read_message(content.fields, theirs, self.link.sender.next_number, content.packet)

    def _meet(self, hello: Hello) -> None:
        """A new peer holds none of our states."""
        self._end_video()
        self.link.meet(hello)
        ours = self._config.description
        self.awaits_format = ours is not None and ours.kind in hello.decodes
        if ours and hello.decodes and not self.awaits_format:
            self._tell(Notice("the other side cannot decode this kind of video, so it gets none"))
        if self._config.key and not (hello.is_extended or hello.one_way):
            self._tell(Notice("the other side has an older rtcodec, so this call has no forward secrecy"))

    def _follow(self, hello: Hello) -> None:
        receiver, video = self.link.follow(hello), self._video_receiver
        is_in_step = video is not None and video is receiver.video and video.greeted == hello.description
        if hello.description and self._config.decodes and not is_in_step:
            receiver.video = self._video_receiver = VideoReceiver(
                hello.description,
                hello.next_packet,
                self._config.reads.version,
                self.playout.start,
                self._play,
            )

    def _play(self, bundle: list[FrameReceived]) -> None:
        self.playout.add(bundle, self.link.buffer)

    def _handle(self, message: Message, now: float) -> None:
        self.link.receive(message, now)
        has_video = message.packet and any(chunk.stream == VIDEO for chunk in message.packet.chunks)
        self.peer_paused = Paused() in message.parts or (self.peer_paused and not has_video)
        if Goodbye() in message.parts:
            self.peering.forget_peer(now)
            self.link.forget_peer()
            self._end_video()
            self._enter(CallState.PEER_HUNG_UP)

    def _start_video(self, format: FormatNumbers) -> None:
        self.awaits_format = False
        peer = self.peering.peer
        if description := self._config.first_description(peer is None or peer.hello.is_extended):
            self._video_sender = VideoSender(self.link, self._config, description, format)
            self.link.sender.open(self._video_sender)
            self.link.sender.on_acknowledgement = self._video_sender.hear

    def _end_video(self) -> None:
        self._events += self.playout.take(math.inf)
        self._video_sender = self._video_receiver = None
        self.awaits_format = self.peer_paused = False

    def _notice_silence(self, now: float) -> None:
        peer = self.peering.peer
        if self.state == CallState.LIVE and peer and not peer.is_live(now):
            self._enter(CallState.LINK_LOST)
            self.link.interrupt()
            if self._video_sender:
                self._video_sender.interrupt()

    def _enter(self, state: CallState) -> None:
        if state != self.state:
            self.state = state
            self._tell(StateChanged(state))

    def _tell(self, event: TransportEvent) -> None:
        self._events.append(event)
