import numpy as np
import pytest

from rtcodec.format.regions import affine, partition
from rtcodec.vision import label_maps
from rtcodec.vision.fusion import MovingRegions, adjust, fuse
from rtcodec.vision.intensity import cluster, flatten, segment_by_intensity
from rtcodec.vision.kalman import KalmanFilter
from rtcodec.vision.motion import Matcher
from rtcodec.vision.snake import Snake
from rtcodec.vision.tracking import follow
from tools.papers.cutouts import TWO_OBJECTS, Cutout, Scene


def overlap(one, other):
    return np.sum(one & other) / np.sum(one | other)


def assert_same_motion(found, true, labels, pixels=0.1, deformation=0.006):
    centres = partition.centres(labels)
    gap = np.abs(affine.to_parameters(found, centres) - affine.to_parameters(true, centres))
    assert gap[..., 2].max() < pixels
    assert gap[..., :2].max() < deformation


def matcher(later, earlier, **options):
    return Matcher(TWO_OBJECTS.picture(later).y, TWO_OBJECTS.picture(earlier).y, cap=24, **options)


def test_motions_invert_and_rescale():
    motions = TWO_OBJECTS.motions(0, 5)
    assert np.allclose(affine.chained(motions, affine.inverted(motions)), affine.IDENTITY)
    point = np.array([10.0, 20.0])
    assert np.allclose(
        affine.moved(affine.rescaled(motions, 2), 2 * point + 0.5), 2 * affine.moved(motions, point) + 0.5
    )


def test_prediction_errors_agree_with_a_plain_bicubic_twin():
    source, target = np.random.default_rng(0).integers(0, 256, (2, 12, 14), np.uint8)

    def keys(distance):
        d = np.abs(distance)
        return np.where(
            d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, np.where(d < 2, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2, 0)
        )

    down = keys(np.clip(np.arange(12) - 1.5, 0, 11)[:, None] - np.arange(-2, 14))
    across = keys(np.clip(np.arange(14) + 2.25, 0, 13)[:, None] - np.arange(-2, 16))
    expected = np.square(down @ np.pad(target, 2, mode="edge") @ across.T - source).sum()
    found = Matcher(source, target, cap=999).errors(
        np.zeros((12, 14), np.int32), affine.shifts(np.array([[2.25, -1.5]]))
    )
    assert found[0] == pytest.approx(expected)


def test_six_parameters_are_recovered_from_nothing():
    labels = TWO_OBJECTS.labels(4)
    assert_same_motion(matcher(4, 0).estimate(labels, steps=6), TWO_OBJECTS.motions(4, 0), labels, 0.15, 0.01)


def test_four_parameters_give_a_turn_and_a_zoom_but_no_stretch():
    labels = TWO_OBJECTS.labels(2)
    found = matcher(2, 0, parameters=4).estimate(labels)
    assert np.allclose(found[:, 0, 0], found[:, 1, 1])
    assert np.allclose(found[:, 0, 1], -found[:, 1, 0])
    assert found[1, 0, 1] == pytest.approx(TWO_OBJECTS.motions(2, 0)[1, 0, 1], abs=0.004)


def test_noisy_flat_patches_come_out_as_themselves():
    true = TWO_OBJECTS.labels(0)
    noisy = np.clip(
        np.array([110, 170, 60])[true] + np.random.default_rng(1).normal(0, 6, true.shape), 0, 255
    )
    flat = flatten(noisy.astype(np.uint8), 10)
    assert flat[true == 0].std() < 2
    assert overlap(flat > 140, true == 1) > 0.99  # smoothed, but not across the edge
    classes = cluster(flat, 3)
    assert all(overlap(classes == rank, true == label) > 0.99 for rank, label in enumerate((2, 0, 1)))


def test_more_assumed_noise_gives_fewer_regions():
    luma = TWO_OBJECTS.picture(0).y
    assert segment_by_intensity(luma, 30).max() < segment_by_intensity(luma, 8).max()


def test_fusion_joins_what_moves_alike_and_nothing_else():
    true = TWO_OBJECTS.labels(1)
    pieces = label_maps.connected(true * 2 + (np.indices(true.shape)[1] // 44 % 2).astype(np.int32))
    pair = matcher(1, 0)
    pair.look_both_ways(TWO_OBJECTS.picture(2).y)
    owners, _ = fuse(pair, MovingRegions(pieces, pair.estimate(pieces)), 3000)
    assert len(set(owners)) == 3 < len(owners)
    assert all(max(overlap(owners[pieces] == owner, true == n) for owner in owners) > 0.98 for n in range(3))


def test_adjustment_brings_borders_back():
    true = TWO_OBJECTS.labels(2)
    wrong = np.roll(true, 3, axis=0)
    pair = matcher(2, 0)
    pair.look_both_ways(TWO_OBJECTS.picture(4).y)
    adjusted = adjust(pair, MovingRegions(wrong, TWO_OBJECTS.motions(2, 0)))
    assert np.sum(adjusted.labels != true) < 0.7 * np.sum(wrong != true)


def test_smoothing_takes_the_teeth_off_a_border_and_keeps_the_numbers():
    straight = np.where(np.indices((20, 20))[1] < 10, 7, 2).astype(np.int32)
    ragged = straight.copy()
    ragged[4::10, 10:12] = 7
    assert np.array_equal(label_maps.smoothed(ragged, 1.5), straight)


def test_the_filter_learns_an_acceleration():
    kalman = KalmanFilter(np.zeros((2, 3)))
    for time in range(1, 20):
        kalman.update(np.full((2, 3), 0.1 * time**2))
    assert np.allclose(kalman.predicted, 40, atol=0.02)


def test_the_snake_finds_the_outline():
    true = TWO_OBJECTS.motions(0, 1)[1]
    found = Snake(TWO_OBJECTS.picture(1).y).fit(TWO_OBJECTS.labels(0) == 1, affine.IDENTITY)
    centre = np.array([45.0, 50.0])
    assert np.allclose(affine.moved(found, centre), affine.moved(true, centre), atol=0.3)


def test_objects_are_found_and_keep_their_numbers():
    frames = list(follow(TWO_OBJECTS.picture(time) for time in range(12)))
    numbers = [np.bincount(frames[0].identities[TWO_OBJECTS.labels(0) == n]).argmax() for n in range(3)]
    assert numbers[0] == 0
    assert len(set(numbers)) == 3
    for time, frame in enumerate(frames):
        for true, number in enumerate(numbers):
            least = 0.9 if time >= 8 else 0.6
            assert overlap(frame.identities == number, TWO_OBJECTS.labels(time) == true) > least
    found = np.stack([frames[-1].motions[number] for number in numbers])
    assert_same_motion(found, TWO_OBJECTS.motions(11, 10), TWO_OBJECTS.labels(11))


def test_an_object_outlasts_a_pause_and_a_late_one_is_noticed():
    scene = Scene((Cutout(110), Cutout(190, (30, 32), (16, 14), (3, 0))), 96, 64)
    times = [0, 0, 0, 1, 2, 3, 4, 4, 4, 4, 5, 6]
    frames = list(follow(map(scene.picture, times)))
    assert not frames[0].identities.any()
    number = frames[4].identities[32, 36]
    for time, frame in list(zip(times, frames, strict=True))[4:]:
        assert overlap(frame.identities == number, scene.labels(time) == 1) > 0.8
