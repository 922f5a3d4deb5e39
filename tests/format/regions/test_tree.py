import numpy as np
import pytest
from scipy import ndimage

from rtcodec.format.regions import tree as module
from rtcodec.format.regions.tree import build_coarse_region_tree, build_region_tree
from rtcodec.kernels.regions import watershed
from rtcodec.kernels.toolchain import kernels_behind


def pictures(height, width):
    random = np.random.default_rng(1)
    noise = random.integers(0, 256, (height, width), np.uint8)
    y, x = np.mgrid[:height, :width]
    return {
        "noise": noise,
        "clouds": ndimage.gaussian_filter(noise, 2),
        "flat": np.full((height, width), 77, np.uint8),
        "checks": (255 * ((y // 2 + x // 2) % 2)).astype(np.uint8),
        "ramp": (x % 256).astype(np.uint8),
    }


@pytest.mark.parametrize("shape", [(32, 32), (34, 50), (96, 128)])
@pytest.mark.parametrize("kind", ["noise", "clouds", "flat", "checks", "ramp"])
def test_regions_are_connected_and_nested_at_every_scale(shape, kind):
    tree = build_region_tree(pictures(*shape)[kind])
    assert np.array_equal(np.unique(tree.ranks), np.arange(tree.leaf_count))
    assert sorted(tree.heights) == list(range(tree.leaf_count - 1))
    coarser = tree.labels(1)
    assert not coarser.any()
    for count in (2, 5, 17, tree.leaf_count):
        labels = tree.labels(count)
        assert labels.max() == count - 1
        for label in range(count):
            assert ndimage.label(labels == label)[1] == 1
            assert np.ptp(coarser[labels == label]) == 0
        coarser = labels


def test_two_regions_follow_a_blurred_outline():
    y, x = np.mgrid[:96, :128]
    distance = np.hypot(y - 45, x - 61) - 27
    noise = np.random.default_rng(2).normal(0, 1, distance.shape)
    luma = (ndimage.gaussian_filter(np.where(distance < 0, 170.0, 80.0), 2) + noise).astype(np.uint8)
    labels = build_region_tree(luma).labels(2)
    is_wrong = (labels == labels[45, 61]) != (distance < 0)
    assert np.abs(distance[is_wrong]).max(initial=0) < 2


def test_the_gradient_is_sobels():
    luma = pictures(34, 50)["noise"]
    expected = sum(np.abs(ndimage.sobel(luma.astype(int), axis, mode="nearest")) for axis in (0, 1))
    assert np.array_equal(module._gradient(luma), expected)


def test_a_window_into_a_larger_plane_gives_the_same_tree():
    window = pictures(64, 80)["clouds"][8:-8, 8:-8]
    first, second = build_region_tree(window), build_region_tree(window.copy())
    assert np.array_equal(first.ranks, second.ranks) and np.array_equal(first.heights, second.heights)


def test_ranks_fit_sixteen_bits_at_the_largest_size():
    assert 50_000 < build_region_tree(np.zeros((1088, 1920), np.uint8)).leaf_count <= 65535


def test_warm_up_knows_every_kernel():
    from rtcodec.kernels.regions import merging

    defined = {
        value for file in (watershed, merging) for value in vars(file).values() if hasattr(value, "is_loaded")
    }
    assert set(kernels_behind(*module.KERNELS)) == defined


def test_the_coarse_tree_is_that_of_the_picture_at_half_size():
    small = pictures(34, 50)["clouds"]
    expected, coarse = (
        build_region_tree(small),
        build_coarse_region_tree(np.kron(small, np.ones((2, 2), np.uint8))),
    )
    assert np.array_equal(coarse.heights, expected.heights)
    assert np.array_equal(coarse.ranks, np.kron(expected.ranks, np.ones((2, 2), int)))
