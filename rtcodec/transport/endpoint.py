"""One side of a call. It hands what arrives to the peering, the sender and the receiver."""

from __future__ import annotations

from dataclasses import replace

from rtcodec.transport.config import EndpointConfig
from rtcodec.transport.counters import Address, Counters, header_size
from rtcodec.transport.dispatch import Datagram, Dispatcher, traffic_of
from rtcodec.transport.events import CallState, Notice, StateChanged, StreamStarted, TransportEvent
from rtcodec.transport.fields import BadDatagramError
from rtcodec.transport.hello import Hello
from rtcodec.transport.limits import LARGEST_MTU, check_bitrate
from rtcodec.transport.messages import Message, read_message
from rtcodec.transport.peering import SILENCE, Peering
from rtcodec.transport.receiver import Receiver
from rtcodec.transport.sender import CodedFrame, FramePlan, Sender

# How far a greeting's next piece may be from the last that we saw, before we start the stream afresh.
PLAUSIBLE_ADVANCE = range(-32, 1 << 14)


class Endpoint:
    """After any call, send what `poll` returns, handle `take_events`, and come back at `wake_time`."""

    def __init__(self, config: EndpointConfig, now: float) -> None:
        self.state = CallState.WAITING
        self.peer_paused = False  # its camera is off
        self.peering = Peering(config, now)
        self._config = config
        self._dispatcher = Dispatcher(config, self.peering)
        self._events: list[TransportEvent] = []
        self._totals = Counters()
        self._refusal: str | None = None
        if config.one_way:
            self._start_streams(is_wanted=True)
            self._enter(CallState.LIVE)

    @property
    def first_unsent(self) -> int:
        """Every frame with a lower name has left."""
        return self._dispatcher.next_piece

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing to gain by waiting before hanging up."""
        sender = self._dispatcher.sender
        return sender is None or self.state != CallState.LIVE or sender.is_settled

    def set_ceiling(self, ceiling: float) -> None:
        check_bitrate(ceiling)
        self._dispatcher.pacer.ceiling = ceiling
        if self._dispatcher.sender:
            self._dispatcher.sender.set_ceiling()

    def set_paused(self, paused: bool) -> None:
        """Tells the peer that our camera is off."""
        self._dispatcher.paused = paused

    def has_viewer(self, now: float) -> bool:
        dispatcher = self._dispatcher
        return bool(dispatcher.sender and dispatcher.goodbyes_left is None and dispatcher.destination(now))

    def plan_frame(self, tick: int, now: float) -> FramePlan | None:
        """How to encode this source frame, or None to drop it."""
        sender, address = self._dispatcher.sender, self._dispatcher.destination(now)
        if sender is None or address is None or not self.has_viewer(now):
            return None
        return sender.plan(tick, self._dispatcher.room(address), now)

    def send_frame(self, plan: FramePlan, coded: CodedFrame, now: float) -> int | None:
        """Returns the frame's name, or None if its viewer has gone meanwhile."""
        if plan.sender is not self._dispatcher.sender or not self.has_viewer(now):
            return None
        return plan.sender.send(plan, coded, now)

    def distrust(self, now: float) -> None:
        """A received frame did not decode as it should."""
        if self._dispatcher.receiver:
            self._dispatcher.receiver.distrust(now)

    def hang_up(self) -> None:
        if self._dispatcher.goodbyes_left is None:
            self._dispatcher.say_goodbye()

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        if self._config.one_way or self._dispatcher.goodbyes_left is not None:
            return
        self._notice_silence(now)
        former = self.peering.peer
        try:
            content = self._open(datagram, address, now)
        except BadDatagramError:
            self._totals = replace(self._totals, rejected=self._totals.rejected + 1)
            self._tell_refusal()
            return
        message = content if isinstance(content, Message) else Message()
        traffic = traffic_of(message, len(datagram) + header_size(address))
        self._totals = replace(self._totals, received=self._totals.received + traffic)
        if content is None:
            return
        self._enter(CallState.LIVE)
        if isinstance(content, Hello):
            self._follow(content, is_new=self.peering.peer is not former)
        else:
            self._handle(content, now)

    def poll(self, now: float) -> list[Datagram]:
        self._notice_silence(now)
        dispatcher = self._dispatcher
        datagrams = dispatcher.poll(now)
        if dispatcher.goodbyes_left is not None and not (
            dispatcher.goodbyes_left and dispatcher.destination(now)
        ):
            self._enter(CallState.ENDED)
        return datagrams

    def wake_time(self, now: float) -> float:
        time = self._dispatcher.wake_time(now)
        if self.peering.peer and self.state == CallState.LIVE:
            time = min(time, self.peering.peer.heard + SILENCE)
        return max(now, time)

    def take_events(self) -> list[TransportEvent]:
        events, self._events = self._events, []
        return events

    def counters(self) -> Counters:
        dispatcher = self._dispatcher
        counters = replace(self._totals, sent=dispatcher.sent, ceiling=dispatcher.pacer.ceiling)
        if receiver := dispatcher.receiver:
            lost = counters.incoming_lost + receiver.feedback.lost
            counters = replace(counters, incoming_lost=lost, round_trip=receiver.round_trip)
        if sender := dispatcher.sender:
            counters = replace(
                counters,
                datagrams_lost=counters.datagrams_lost + sender.path.lost,
                loss=sender.path.loss,
                round_trip=sender.path.round_trip,
                queue_delay=sender.controller.queue,
                rate=dispatcher.pacer.rate,
            )
        return counters

    def _open(self, datagram: bytes, address: Address, now: float) -> Message | Hello | None:
        if len(datagram) > LARGEST_MTU:
            raise BadDatagramError
        content = self.peering.receive(datagram, address, now)
        if not isinstance(content, list):
            return content
        receiver = self._dispatcher.receiver
        return read_message(content, receiver.highest if receiver else 0, self.first_unsent)

    def _follow(self, hello: Hello, is_new: bool) -> None:
        if is_new:
            self._start_streams(is_wanted=self._agree(hello))
        receiver = self._dispatcher.receiver
        is_in_step = receiver is not None and hello.next_piece - receiver.highest in PLAUSIBLE_ADVANCE
        if hello.description and self._config.decodes and not is_in_step:
            self._dispatcher.receiver = Receiver(float(hello.description.fps), hello.next_piece)
            self._events.append(StreamStarted(hello.description))

    def _agree(self, hello: Hello) -> bool:
        """Whether the peer takes our video."""
        ours = self._config.description
        if ours and hello.decodes and ours.kind not in hello.decodes:
            self._events.append(Notice("the other side cannot decode this kind of video, so it gets none"))
        return ours is not None and ours.kind in hello.decodes

    def _handle(self, message: Message, now: float) -> None:
        sender, receiver = self._dispatcher.sender, self._dispatcher.receiver
        if sender and (ack := message.acknowledgement):
            if sender.is_plausible(ack):
                sender.receive(ack, now)
            else:  # damage has got past its check; a greeting puts the peer's count right
                self.peering.greet_soon()
        if receiver:
            self._events += receiver.receive(message, now)
        self.peer_paused = message.paused or (self.peer_paused and message.piece is None)
        if message.goodbye:
            self.peering.part(now)
            self._start_streams(is_wanted=False)
            self._enter(CallState.PEER_HUNG_UP)

    def _start_streams(self, is_wanted: bool) -> None:
        """For a new peer, which holds none of our states."""
        config, dispatcher, so_far = self._config, self._dispatcher, self.counters()
        self._totals = replace(
            self._totals, datagrams_lost=so_far.datagrams_lost, incoming_lost=so_far.incoming_lost
        )
        self._refusal, self.peer_paused = None, False
        dispatcher.end_streams()
        if config.description and is_wanted:
            fps = float(config.description.fps)
            dispatcher.sender = Sender(fps, dispatcher.pacer, dispatcher.next_piece, config.one_way)

    def _notice_silence(self, now: float) -> None:
        peer = self.peering.peer
        if self.state == CallState.LIVE and peer and not peer.is_live(now):
            self._enter(CallState.LINK_LOST)
            if self._dispatcher.sender:
                self._dispatcher.sender.interrupt()

    def _tell_refusal(self) -> None:
        reason = self.peering.refusals.reason
        if reason and reason != self._refusal:
            self._refusal = reason
            self._events.append(Notice(reason))

    def _enter(self, state: CallState) -> None:
        if state != self.state:
            self.state = state
            self._events.append(StateChanged(state))
