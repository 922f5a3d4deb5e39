from dataclasses import replace

import numpy as np
import pytest

from rtcodec.encoder.layers.allocation import Lot, allocate, draw
from rtcodec.encoder.layers.encoder import LayeredEncoder
from rtcodec.encoder.layers.settings import LayerSettings, Share, parse_layer_targets
from rtcodec.encoder.settings import Budget, Effort, Quality, Quantiser
from rtcodec.errors import DamagedStreamError, UsageError
from rtcodec.format.layers.decoder import LayeredDecoder
from rtcodec.format.layers.state import Parcel, pack_layers, unpack_layers
from rtcodec.inspection.layers import AnalysingLayeredDecoder
from rtcodec.picture import Picture, plane_psnr
from tools.papers.cutouts import Cutout, Scene

SIZE = 80, 48
SCENE = Scene(
    (Cutout(90), Cutout(190, (22, 24), (14, 16), (2, 0)), Cutout(40, (64, 24), (9, 12), (0, 1))), *SIZE
)
PICTURES = [SCENE.picture(time) for time in range(4)]
LABELS = [SCENE.labels(time) for time in range(4)]


def encode(target, pictures=PICTURES, labels=LABELS, **settings):
    given = iter(labels)
    encoder = LayeredEncoder(
        *SIZE,
        target,
        effort=Effort.FAST,
        layers=LayerSettings(**settings),
        find_objects=lambda _: next(given),
    )
    return [encoder.encode(picture) for picture in pictures]


def quality(frame, layer, index=-1):
    inside = LABELS[index] == layer
    return plane_psnr(frame.state.layers[layer].state.picture.y[inside], PICTURES[index].y[inside])


@pytest.fixture(scope="module")
def frames():
    return encode(Budget(1600), has_exact_shapes=True)


@pytest.mark.parametrize("bits", [8, 48, 56, 320, 1100, 4000])
def test_the_total_fits_the_budget_and_decodes_alike(bits):
    decoder = LayeredDecoder(*SIZE)
    for frame in encode(Budget(bits)):
        assert 8 * len(frame.payload) <= bits
        assert decoder.decode(frame.payload) == frame.picture
        assert decoder.state.digest() == frame.state.digest()


def test_a_buffer_is_used_and_bounds_every_run():
    sizes = [
        8 * len(frame.payload) for frame in encode(Budget(800, 1600), labels=[each > 0 for each in LABELS])
    ]
    assert max(sizes) > 800
    assert all(sum(sizes[a:b]) <= 800 * (b - a) + 1600 for a in range(4) for b in range(a + 1, 5))


@pytest.mark.parametrize("layer", [0, 1, 2])
def test_a_layer_decodes_when_the_others_are_garbage(frames, layer):
    decoder = LayeredDecoder(*SIZE, only=layer)
    for frame, labels in zip(frames, LABELS, strict=True):
        parcels = dict.fromkeys(range(3), Parcel(b"\xff\xff", b"\xff")) | {
            layer: unpack_layers(frame.payload)[layer]
        }
        picture = decoder.decode(pack_layers(parcels, frame.is_key_frame))
        own = frame.state.layers[layer]
        assert decoder.state.layers[layer].state.digest() == own.state.digest()
        if layer:
            assert np.array_equal(own.shape.mask, labels == layer)
            assert picture.y[0, 40] == 128
            assert picture.y[24, 22 if layer == 1 else 64] == frame.picture.y[24, 22 if layer == 1 else 64]


def test_shares_decide_who_gets_the_bits():
    first, second = (
        encode(Budget(1600), targets=parse_layer_targets(text))[-1] for text in ("10%,80%,10%", "80%,10%,10%")
    )
    assert quality(first, 1) > quality(second, 1) + 2
    assert quality(second, 0) > quality(first, 0)


def test_lossy_shapes_show_all_of_each_object():
    for frame, labels in zip(encode(Budget(1600)), LABELS, strict=True):
        assert all(frame.state.layers[n].shape.mask[labels == n].mean() > 0.99 for n in (1, 2))


def test_a_good_background_leaves_its_share_to_the_objects_unless_the_user_set_it():
    random = np.random.default_rng(0)
    noises = [random.integers(0, 256, LABELS[0].shape, np.uint8) for _ in range(9)]
    pictures = [replace(PICTURES[0], y=np.where(LABELS[0], noise, PICTURES[0].y)) for noise in noises]

    def is_coded(**settings):
        coded = encode(Budget(1600), pictures, [LABELS[0]] * 9, **settings)
        return [bool(unpack_layers(frame.payload)[0].picture) for frame in coded]

    assert is_coded() == [tick % 4 == 0 for tick in range(9)]
    assert all(is_coded(targets=(Share(0.12),)))


def test_a_layer_can_have_its_own_quality_within_the_budget():
    assert quality(encode(Quantiser(45), targets=(None, Quantiser(16)))[-1], 1) > 38
    assert all(35 < len(frame.payload) <= 50 for frame in encode(Budget(400), targets=(None, Quantiser(4))))


def test_a_psnr_is_that_of_the_layers_own_pixels():
    coded = encode(Quality(28), targets=(None, Quality(36)), has_exact_shapes=True)
    assert all(35.5 <= quality(frame, 1, index) < 39 for index, frame in enumerate(coded))


def test_nothing_of_a_background_that_is_left_out_reaches_the_stream():
    def with_other_background(picture, labels):
        hidden = (labels == 0).reshape(24, 2, 40, 2).any(axis=(1, 3))
        masks = (labels == 0, hidden, hidden)
        return Picture(
            *(np.where(mask, 255 - plane, plane) for plane, mask in zip(picture.planes, masks, strict=True))
        )

    others = list(map(with_other_background, PICTURES, LABELS))
    one, other = (encode(Budget(800), pictures, has_background=False) for pictures in (PICTURES, others))
    assert [frame.payload for frame in one] == [frame.payload for frame in other]
    assert np.all(one[-1].picture.y[:3] == 128)
    assert abs(int(one[-1].picture.y[24, 28]) - 190) < 30


def test_objects_come_and_go():
    labels = [LABELS[0] * 0, LABELS[1], LABELS[2] == 1, LABELS[3] * 0 + 1]
    decoder = LayeredDecoder(*SIZE)
    for frame, given in zip(encode(Budget(1600), labels=labels, has_exact_shapes=True), labels, strict=True):
        assert decoder.decode(frame.payload) == frame.picture
        shapes = [number * layer.shape.mask for number, layer in decoder.state.layers.items() if number]
        assert np.array_equal(sum(shapes, np.zeros_like(LABELS[0])), given)


def test_old_states_stay_usable_and_a_key_frame_needs_none():
    encoder = LayeredEncoder(*SIZE, Budget(800), effort=Effort.FAST, find_objects=lambda _: LABELS[0])
    first, _ = encoder.encode(PICTURES[0]), encoder.encode(PICTURES[1])
    encoder.state = first.state
    third, fresh = encoder.encode(PICTURES[2]), encoder.encode(PICTURES[3], refresh=True)
    decoder = LayeredDecoder(*SIZE)
    assert [decoder.decode(frame.payload) for frame in (first, third, fresh)][1] == third.picture
    assert LayeredDecoder(*SIZE).decode(fresh.payload) == decoder.state.picture == fresh.picture
    assert (fresh.is_key_frame, third.is_key_frame) == (True, False)


@pytest.mark.parametrize("refresh", [False, True])
def test_a_picture_coded_again_from_the_same_state_gives_the_same_bytes_and_is_searched_once(refresh):
    def play(detour):
        given, settings = iter(LABELS), LayerSettings((Share(0.03),))
        encoder = LayeredEncoder(
            *SIZE, effort=Effort.FAST, layers=settings, find_objects=lambda _: next(given)
        )
        for picture in PICTURES:
            state = encoder.state
            for target in (*detour, Budget(1600)):
                encoder.state, encoder.target = state, target
                frame = encoder.encode(picture, refresh=refresh)
            yield frame.payload

    assert list(play([Budget(4000)])) == list(play([]))


def test_a_refresh_that_cannot_fit_is_refused():
    encoder = LayeredEncoder(*SIZE, Budget(16), find_objects=lambda _: LABELS[0])
    with pytest.raises(UsageError, match="too small for a key frame"):
        encoder.encode(PICTURES[0], refresh=True)


def test_analysis_accounts_for_every_bit(frames):
    decoder = AnalysingLayeredDecoder(*SIZE)
    for frame in frames:
        analysis = decoder.analyse(frame.payload)
        assert analysis.picture == frame.picture
        assert sum(analysis.bits.values()) == pytest.approx(8 * len(frame.payload))
        assert 0 < analysis.bits["header"] < 260  # it takes what the other kinds miss: three layers' headers


def test_damage_gives_a_picture_or_a_clear_error(frames):
    random, decoder = np.random.default_rng(0), LayeredDecoder(*SIZE)
    refused = 0
    for number in range(60):
        payload = bytearray(frames[1].payload[: random.integers(1, 120) if number % 2 else None])
        payload[random.integers(min(len(payload), 40))] = random.integers(256)
        decoder.state = frames[0].state
        try:
            assert decoder.decode(payload).y.shape == SIZE[::-1]
        except DamagedStreamError:
            assert decoder.state is frames[0].state
            refused += 1
    assert 5 < refused < 55


def test_a_tiny_share_is_saved_up_and_spent_in_useful_pieces():
    lot, saved = Lot(0, Share(0.025), 0.025), 0
    for tick, expected in enumerate([20, 0, 0, 0, 20, 0, 0, 0, 20]):
        drawn, saved = draw(lot, 200, saved, is_new=not tick)
        assert drawn == expected
    coded = encode(Budget(1600), targets=(Share(0.02),))
    assert len(unpack_layers(coded[0].payload)[0].picture) > 10
    assert quality(coded[-1], 0) > 19  # grey would be 16 dB


def test_what_a_layer_leaves_goes_to_the_later_ones():
    lots = allocate({0: 10, 1: 30, 2: 10}, LayerSettings((Share(0.2),)), Budget(1000))
    assert [(lot.layer, round(lot.portion, 3)) for lot in lots] == [(0, 0.2), (2, 0.25), (1, 1)]
    assert [lot.portion for lot in allocate({0: 10}, LayerSettings(), Budget(1000))] == [1]


@pytest.mark.parametrize("text", ["0%", "60%,60%", "qp99", "5dB", "loud", "-," * 17])
def test_bad_targets_are_refused(text):
    with pytest.raises(UsageError):
        LayerSettings(parse_layer_targets(text))
