import itertools
import json
import math
import re
import statistics
from dataclasses import replace

import pytest

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, Effort
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.live.events import FrameDropped
from rtcodec.media.sources.scene import draw_scene
from rtcodec.picture import PSNR_OF_EQUALS, psnr
from rtcodec.transport.session.counters import Counters, Traffic
from rtcodec.viewer.meter import SPAN, Meter
from rtcodec.viewer.on_screen import OnScreen
from rtcodec.viewer.profile.figures import figures_of, to_json
from rtcodec.viewer.profile.log import CallLog
from rtcodec.viewer.profile.payloads import Payloads
from rtcodec.viewer.profile.report import report_of
from rtcodec.viewer.profile.reservoir import Reservoir
from rtcodec.viewer.profile.trace import trace_of
from tests.viewer.script import DESCRIPTION, HEIGHT, WIDTH, ScriptedCall, ScriptedLoopback, flat, sent, shown

START = 1000.0


def play(call, lost=(), slow=(), link=0.01, most_kept=math.inf):
    """Ten seconds, in which every picture differs from the last."""
    log = CallLog(call, most_kept)
    call.observe(log)
    call.begin()
    traffic = Traffic(2, control=300)  # greetings
    for number in range(100):
        now = START + number / 10
        call.given_counters = Counters(sent=traffic)
        log.tick(now)
        traffic += Traffic(1, 150, 35, 10, 5)
        call.given_counters = Counters(sent=traffic)
        frame = sent(number, now, flat(100 + number), encode=0.08 if number in slow else 0.04)
        if call.sends:
            call.tell(frame)
        if call.receives and number not in lost:
            call.tell(shown(frame, link, latency=0.25))
    call.given_counters = Counters(sent=traffic + Traffic(2, control=80), incoming_lost=len(lost))
    log.finish(START + 10)
    return log


def test_the_stages_add_up_to_the_latency():
    latency = figures_of(play(ScriptedLoopback(), slow=range(40, 43)))["latency_ms"]
    medians = {stage: round(times["p50"], 3) for stage, times in latency.items()}
    assert medians == {
        "capture": 1,
        "wait": 2,
        "encode": 40,
        "link": 10,
        "decode": 5,
        "display": 1,
        "total": 59,
    }
    assert latency["encode"] == pytest.approx({"p50": 40, "p95": 40, "p99": 80})


def test_deadline_misses_and_the_wire():
    figures = figures_of(play(ScriptedLoopback(), slow=(5, 6)))["sent"]
    assert (figures["deadline_misses"], figures["worst_overrun_ms"]) == (2, pytest.approx(30))
    assert figures["wire_bitrate"] == pytest.approx(16_000)
    assert figures["bits"] == {
        "payload": 120_000,
        "packet_headers": 28_000,
        "parity": 8_000,
        "control": 4_000,
    }


def test_a_gap_of_over_three_frames_is_a_freeze_even_at_the_end():
    lost = [10, 11, 20, 21, *range(30, 39), *range(90, 100)]
    slow = [9, 22]  # so the first two gaps last 0.26 s and 0.34 s
    freezes = figures_of(play(ScriptedLoopback(), lost, slow))["received"]["freezes"]
    assert freezes == pytest.approx({"count": 3, "seconds": 0.34 + 1 + 0.941, "longest_seconds": 1})


@pytest.mark.parametrize("call", [ScriptedLoopback, ScriptedCall])
def test_a_log_that_keeps_a_sample_still_counts_everything(call):
    lost, slow = [each for each in range(100) if each % 10 > 4], range(0, 100, 20)
    whole, sampled = (play(call(), lost, slow, most_kept=most) for most in (math.inf, 7))
    assert max(len(each) for each in vars(sampled).values() if isinstance(each, list)) == 7
    expected, found = figures_of(whole), figures_of(sampled)
    assert (found["sent"], found["received"]) == (expected["sent"], expected["received"])
    assert found["latency_ms"]["total"]["p50"] == pytest.approx(expected["latency_ms"]["total"]["p50"])


def test_a_reservoir_takes_from_all_parts_of_a_series_alike():
    reservoir = Reservoir(1000)
    for number in range(20_000):
        reservoir.add(number)
    assert statistics.quantiles(reservoir) == pytest.approx([5000, 10_000, 15_000], abs=1000)


def test_a_lost_frame_is_scored_by_the_stale_picture():
    scores = [score for _, score in play(ScriptedLoopback(), lost=(50, 51)).on_screen]
    assert len(scores) == 100
    stale = [psnr(flat(149), flat(150)), psnr(flat(149), flat(151))]
    assert scores[49:53] == [PSNR_OF_EQUALS, *stale, PSNR_OF_EQUALS]


@pytest.mark.parametrize(("link_delay", "is_on_time"), [(0.048, False), (0.05, True)])
def test_a_frame_is_on_time_within_300_ms_of_the_links_delay(link_delay, is_on_time):
    scorer, first, second = OnScreen(), sent(0, START, flat(10)), sent(1, START + 0.1, flat(20))
    for event in (first, second, shown(first), shown(second, link=0.3)):  # 349 ms after its capture
        scorer.add(event)
    assert scorer.scores(START + 0.2, link_delay) == []
    _, (_, score) = scorer.scores(START + 1, link_delay)
    assert score == (PSNR_OF_EQUALS if is_on_time else psnr(flat(10), flat(20)))


def test_a_dropped_frame_is_scored_too():
    scorer, frame = OnScreen(), sent(0, START, flat(10))
    for event in (FrameDropped(flat(20), START + 0.1, "late"), frame, shown(frame)):
        scorer.add(event)
    assert [score for _, score in scorer.scores(START + 1, 0)] == [PSNR_OF_EQUALS, psnr(flat(10), flat(20))]


def test_two_hosts_never_subtract_across_the_link():
    """Both directions use the same frame numbers, and the far clock is an hour off."""
    figures = figures_of(play(ScriptedCall(sends=True), link=3600))
    assert figures["latency_is_estimated"]
    assert figures["latency_ms"]["total"]["p50"] == pytest.approx(250)
    assert figures["latency_ms"]["link"] is None
    assert figures["received"]["on_screen_psnr"] is None


@pytest.mark.parametrize("sends", [False, True])
def test_one_direction_reports_its_own_stages(sends):
    figures = json.loads(to_json(figures_of(play(ScriptedCall(sends, receives=not sends)))))
    known = [stage for stage, times in figures["latency_ms"].items() if times]
    assert known == (["capture", "wait", "encode"] if sends else ["decode", "display", "total"])
    assert figures["sent" if sends else "received"]["frames"] == 100
    assert figures["received" if sends else "sent"] is None


@pytest.mark.parametrize("call", [ScriptedLoopback, ScriptedCall])
def test_a_call_without_frames_has_figures(call):
    log = CallLog(call())
    log.finish(START)
    assert json.loads(to_json(figures_of(log)))["received"]["fps"] is None


def test_bits_by_kind_follow_each_frames_own_base():
    encoder, decoder = Encoder(WIDTH, HEIGHT, Budget(800), effort=Effort.FAST), Decoder(WIDTH, HEIGHT)
    payloads, states, expected = Payloads(), {None: encoder.state}, []
    payloads.start(replace(DESCRIPTION, version=NEWEST_FORMAT.version))
    for number, base in enumerate([None, 0, 1, 0, 3]):
        encoder.state = decoder.state = states[base]
        frame = encoder.encode(draw_scene(WIDTH, HEIGHT, number / 2), refresh=base is None)
        states[number] = frame.state
        expected.append(decoder.analyse(frame.payload).bits)
        payloads.add(replace(sent(number, START, payload=frame.payload), base=base))
    total = sum(sum(bits.values()) for bits in expected)
    shares = {kind: sum(bits[kind] for bits in expected) / total for kind in expected[0]}
    assert payloads.analyse(time_limit=3600) == (5, pytest.approx(shares))
    assert payloads.analyse(time_limit=-1)[0] == 1


def test_slices_on_one_track_of_the_trace_never_overlap():
    events = json.loads(trace_of({"call": play(ScriptedLoopback(), link=0.45)}))["traceEvents"]
    slices = sorted((event["tid"], event["ts"], event["dur"]) for event in events if event["ph"] == "X")
    assert len(slices) == 6 * 100
    for (track, start, length), (next_track, next_start, _) in itertools.pairwise(slices):
        assert track != next_track or start + length <= next_start
    assert len({event["tid"] for event in events if event["name"] == "link"}) == 5


@pytest.mark.parametrize("lost", [(), range(100)])
def test_the_report_stands_alone_and_names_stay_text(lost):
    log = play(ScriptedLoopback(), lost)
    report = report_of("<script>alert(1)</script>.mp4", [(log, figures_of(log))] * 2)
    assert "&lt;script&gt;" in report
    assert not re.search(r"<script|<link|src=|href=|url\(|\bnan\b", report)
    assert report.count("<svg") == (7 if lost else 10)


def test_the_meter_reads_the_present_and_forgets_the_past():
    call = ScriptedLoopback()
    meter = Meter(call)
    call.observe(meter)
    for number in range(1000):
        now = START + number / 10
        frame = sent(number, now, payload=bytes(150))
        call.tell(frame, shown(frame, link=0.01 if number < 900 else 0.02))
        call.given_counters = Counters(sent=Traffic(number, 200 * number), incoming_lost=number // 10)
        meter.tick(now + 0.08)
    expected = {"sent": 16, "fps": 10, "latency": 69, "loss": 10, "psnr": PSNR_OF_EQUALS}
    assert meter.readouts(now + 0.08) == pytest.approx(expected, rel=0.03)
    assert all(0 < len(history.points) <= 10 * SPAN + 1 for history in meter.series.values())


def test_a_freeze_is_shaded_where_its_dots_are_missing_however_long_the_link():
    log = play(ScriptedLoopback(), lost=range(41, 60), link=2.0)
    chart = report_of("", [(log, figures_of(log))]).partition("<h3>Latency</h3>")[2].partition("</svg>")[0]
    left, width = map(float, re.search(r'class="band" x="([\d.]+)" width="([\d.]+)"', chart).groups())
    dots = [float(x) for x in re.findall(r"M([\d.]+) [\d.]+h0", chart)]
    assert (left, left + width) == pytest.approx((dots[40], dots[41]), abs=0.2)
