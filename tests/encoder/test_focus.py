import numpy as np
import pytest

from rtcodec import Budget, CallSettings, Effort, Encoder, Focus, Quality, Quantiser, UsageError
from rtcodec.encoder.analysis import focus
from rtcodec.encoder.analysis.picture import Analyser
from rtcodec.encoder.bidirectional.encoder import GroupEncoder
from rtcodec.encoder.layers.encoder import LayeredEncoder
from rtcodec.format.state import samples_of
from rtcodec.picture import Picture, plane_psnr
from rtcodec.vision import faces
from rtcodec.vision.face_network import FACE, FEATURES, HAND
from tests.scenes import QCIF, Stream, caller, pan

HEAD = np.s_[45:85, 72:104]
QUICK = {"effort": Effort.FAST}


def test_a_face_gains_within_the_same_budget_and_the_first_format():
    plain, focused = (
        Stream(*QCIF, Budget(960), focus=each, format=1, **QUICK).play(caller, 12) for each in (None, "faces")
    )
    source = caller(*QCIF, 11).y[HEAD]
    before, after = (plane_psnr(source, each.frames[-1].picture.y[HEAD]) for each in (plain, focused))
    assert after > before + 1 and plain.frames[-1].focus_weights is None
    steps = np.diff([np.log2(frame.focus_weights[6:10, 10:12]).mean() for frame in focused.frames])
    assert abs(steps).max() < 0.7


def test_with_nobody_there_no_bit_changes():
    plain, focused = (
        Stream(*QCIF, Budget(960), focus=each, **QUICK).play(pan, 4) for each in ("none", "faces")
    )
    assert focused.payloads == plain.payloads


def weights_for(monkeypatch, kind, bits=1.0, chance=1.0, **cells):
    chances = np.zeros((3, 18, 22), np.float32)
    for name, place in cells.items():
        chances[{"face": FACE, "features": FEATURES, "hand": HAND}[name]][place] = chance
    monkeypatch.setattr(faces, "_look", lambda picture, is_mirrored: chances)
    picture = Picture.grey(*QCIF)
    analysis = Analyser(*QCIF).analyse(picture, samples_of(picture), None)
    return focus.attend(kind, picture, analysis, np.where(chances[FACE], bits, 1), None).weights


def test_a_face_weighs_less_the_more_bits_it_gets_anyway(monkeypatch):
    weights = [weights_for(monkeypatch, Focus.FACES, bits, face=np.s_[:4, :4]) for bits in (0.01, 10, 100)]
    assert weights[0][0, 0] == pytest.approx(focus.HEAVIEST, 0.01) and weights[0][0, 0] > weights[1][0, 0]
    assert weights[1][0, 0] > weights[2][0, 0] > 1 == weights[2][9, 9]


def test_a_faint_likeness_is_nobody(monkeypatch):
    cells = {"face": np.s_[:4, :4], "hand": np.s_[9, 9]}
    assert weights_for(monkeypatch, Focus.PEOPLE, chance=0.48, **cells).max() == 1


def test_eyes_and_mouth_stand_out_only_in_a_close_up(monkeypatch):
    far, near = (
        weights_for(monkeypatch, Focus.FACES, face=np.s_[:side, :side], features=np.s_[1, 1])
        for side in (3, 14)
    )
    assert far[1, 1] == far[2, 2] > 1 and near[1, 1] > 1.2 * near[2, 2] > 1.2


def test_hands_count_only_for_people(monkeypatch):
    without, with_hands = (
        weights_for(monkeypatch, kind, hand=np.s_[9, 9]) for kind in (Focus.FACES, Focus.PEOPLE)
    )
    assert without.max() == 1 and with_hands[9, 9] > 2


def test_what_moves_and_has_the_faces_colour_counts_as_a_hand_for_a_while(monkeypatch):
    chances = np.zeros((3, 18, 22), np.float32)
    chances[FACE, :3, :3] = 1
    monkeypatch.setattr(faces, "_look", lambda picture, is_mirrored: chances)

    def scene(light):
        y, u, v = (plane.copy() for plane in Picture.grey(*QCIF).planes)
        u[:, :44], v[:, :44], y[80:96] = 110, 150, light  # skin on the left, and a band across that changes
        return Picture(y, u, v)

    encoder = Encoder(*QCIF, Quantiser(50), focus=Focus.PEOPLE, **QUICK)
    _, moved, rested, *_, last = (encoder.encode(scene(light)).focus_weights for light in [128] + [160] * 18)
    assert moved[10, 5] > 2 and rested[10, 5] > 2
    assert moved[10, 18] == moved[15, 5] == last[10, 5] == 1


def test_the_weights_keep_up_with_a_face_that_moves():
    still, encoder, lags = caller(*QCIF, 0), Encoder(*QCIF, Quantiser(50), focus=Focus.FACES, **QUICK), []
    for shift in range(0, 60, 6):
        planes = (np.roll(plane, shift * len(plane) // QCIF[1], axis=1) for plane in still.planes)
        profile = np.log(encoder.encode(Picture(*planes)).focus_weights).sum(axis=0)
        lags.append(shift - 8 * np.average(np.arange(len(profile)), weights=profile))
    assert np.ptp(lags) < 4  # pixels; looks alone would fall 12 behind


def test_the_focus_may_change_between_frames_and_goes_back_with_the_state():
    stream = Stream(*QCIF, Quantiser(45), **QUICK)
    for stream.encoder.focus in (Focus.NONE, Focus.PEOPLE, Focus.NONE, Focus.FACES, Focus.FACES):
        weights = stream.play(caller, 1).frames[-1].focus_weights
        assert weights is None if stream.encoder.focus == Focus.NONE else weights.max() > 1.5
    stream.encoder.encode(pan(*QCIF, 0))
    stream.encoder.state = stream.frames[-2].state
    assert stream.encoder.encode(caller(*QCIF, 4)).payload == stream.payloads[-1]


def test_the_face_is_kept_across_a_change_of_size():
    stream = Stream(352, 288, Budget(960), focus=Focus.FACES, **QUICK)
    for stream.encoder.coded_size in ((176, 144), (128, 96), (352, 288), (224, 184), (176, 144)):
        frame = stream.play(caller, 1).frames[-1]
        rows, columns = frame.focus_weights.shape
        assert (8 * columns, 8 * rows) == frame.coded_size == stream.encoder.coded_size
        assert frame.focus_weights[rows * 4 // 9, columns // 2] > 1.5 > frame.focus_weights[-1, 0]


def test_a_psnr_is_still_that_of_the_whole_picture():
    frame = Stream(*QCIF, Quality(27), focus=Focus.FACES, **QUICK).play(caller, 1).frames[0]
    assert 27 <= plane_psnr(caller(*QCIF, 0).y, frame.picture.y) < 27.5 and frame.focus_weights.max() > 1.5


def test_layers_and_bidirectional_frames_have_the_focus():
    pictures = [(tick, caller(90, 70, tick), False) for tick in range(3)]
    groups = GroupEncoder(Encoder(90, 70, focus=Focus.FACES, **QUICK), 1)
    frames = [each.frame for each in groups.encode(pictures)]
    frames.append(LayeredEncoder(90, 70, focus=Focus.FACES, **QUICK).encode(pictures[0][1]))
    assert all(frame.focus_weights[4, 5] > 1.5 for frame in frames)


def test_an_unknown_focus_is_refused():
    for make in (lambda: Encoder(*QCIF, focus="cats"), lambda: CallSettings(focus=["faces"])):
        with pytest.raises(UsageError, match="faces, people, none"):
            make()
