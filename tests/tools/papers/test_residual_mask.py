import numpy as np
from scipy import fft

from rtcodec.format.regions.forward import Motion, move_regions
from rtcodec.format.regions.translation import field_of
from tools.papers.methods.blocks import block_labels
from tools.papers.methods.residual_mask import LOW_FREQUENCIES, block_mask, fill_free_pixels, region_mask


def test_the_region_mask_holds_old_edges_new_edges_and_gaps():
    labels = np.zeros((48, 48), np.int32)
    labels[16:32, 16:32] = 1
    mask = region_mask(labels, move_regions(labels, Motion.all_sent(np.int32([[0, 0], [4, 0]]))))
    assert np.flatnonzero(mask[24]).tolist() == [*range(15, 21), *range(31, 37)]
    assert not mask[:15].any()


def test_the_block_mask_holds_moving_blocks_edges_and_the_pictures_edges_twice():
    previous = np.zeros((48, 48), np.uint8)
    previous[:, 24:] = 200
    blocks, vectors = block_labels(48, 48, 16), np.zeros((9, 2), np.int32)
    vectors[4] = 4, 0
    mask = block_mask(previous, blocks, field_of(blocks, vectors))
    assert np.flatnonzero(mask[4]).tolist() == [23, 24]
    assert np.flatnonzero(mask[24]).tolist() == [16, 19, 20, 23, 24, 31]


def test_free_pixels_pack_the_energy_into_low_frequencies():
    random = np.random.default_rng(0)
    masks = random.random((20, 8, 8)) < 0.3
    blocks = masks * (30 + random.normal(0, 2, masks.shape))
    filled = fill_free_pixels(blocks, masks)
    assert np.array_equal(filled[masks], blocks[masks])

    def high_energy(values):
        energy = fft.dctn(values, axes=(1, 2), norm="ortho") ** 2
        return energy.sum() - energy[:, :LOW_FREQUENCIES, :LOW_FREQUENCIES].sum()

    assert high_energy(filled) < 0.1 * high_energy(blocks)
