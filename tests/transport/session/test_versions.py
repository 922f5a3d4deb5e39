"""Meeting a later rtcodec, and the bytes that docs/protocol.md promises to it."""

from dataclasses import replace

from rtcodec.transport.session import link, peering
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.wire.description import LAYERED_KIND, PLAIN_KIND, FormatNumbers
from rtcodec.transport.wire.envelope import Greeting, Mode
from rtcodec.transport.wire.messages import write_message
from tests.transport.parties import HERE, QCIF, SHORT_CHANNEL, THERE, Party, is_in_step, start_call


def test_a_caller_with_a_newer_protocol_is_told_ours():
    network = Network(SHORT_CHANNEL)
    listener = Party(network, THERE)
    for counter in (1, 2):
        listener.receive(Greeting(2, Mode.PLAIN, bytes(10), counter, b"new").write(), HERE, 0)
    network.run_until(1)
    assert listener.notices == ["a caller has a newer rtcodec (protocol 2, against 1); upgrade it here"]
    assert Greeting.read(listener.wire[0][1]) == Greeting(1, Mode.OTHER_VERSION, bytes(10))


def test_a_listener_with_a_newer_protocol_is_told_to_the_caller():
    network = Network(SHORT_CHANNEL)
    dialler = Party(network, HERE, description=QCIF, dial=(THERE,))
    refusal = Greeting(3, Mode.OTHER_VERSION, dialler.endpoint.peering.sealer.session).write()
    for second in range(1, 4):
        dialler.receive(refusal, THERE, network.now)
        network.run_until(second)
    refusals = dialler.endpoint.peering.refusals
    assert refusals.reason == "the other side has a newer rtcodec (protocol 3, against 1); upgrade it here"
    assert refusals.is_final and not dialler.notices


def test_flags_fields_and_parts_of_a_later_version_are_ignored(monkeypatch):
    def later_hello(hello, write=peering.write_hello):
        flags, *fields, end = write(hello)
        return [flags | 0b1111 << 60 | 1 << 3, *fields, "later", [1, 2], end]

    monkeypatch.setattr(peering, "write_hello", later_hello)
    monkeypatch.setattr(
        link, "write_message", lambda *each, **named: [[99, "part"], *write_message(*each, **named)]
    )
    network, dialler, listener = start_call(both_ways=True)
    network.run_until(3)
    assert b"later" in dialler.wire[0][1] and b"part" in dialler.wire[-1][1]
    assert is_in_step(dialler, listener) and is_in_step(listener, dialler)


def test_a_side_gets_only_the_kinds_of_video_that_it_decodes():
    network = Network(SHORT_CHANNEL)
    layered = Party(network, HERE, description=replace(QCIF, kind=LAYERED_KIND), dial=(THERE,))
    plain = Party(network, THERE, description=QCIF, decodes=frozenset({PLAIN_KIND}))
    network.run_until(3)
    assert is_in_step(plain, layered) and not layered.sent
    assert layered.notices == ["the other side cannot decode this kind of video, so it gets none"]


def test_a_later_format_is_passed_on_whatever_its_size_and_ours_only_within_the_limits():
    for version, is_heard in ((2, True), (1, False)):
        huge = replace(QCIF, width=8192, height=8192, version=version)
        network, _, listener = start_call(description=huge, one_way=True, writes=FormatNumbers(version, 1))
        network.run_until(1)
        assert listener.videos == [huge] * is_heard
