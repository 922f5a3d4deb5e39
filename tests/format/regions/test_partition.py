import numpy as np
from scipy import ndimage

from rtcodec.format.regions.partition import NO_REGION, bounding_boxes


def test_bounding_boxes_are_scipys():
    random = np.random.default_rng(0)
    labels = np.where(random.random((30, 44)) < 0.02, random.choice([0, 1, 3, 4, 6], (30, 44)), NO_REGION)
    found = ndimage.find_objects(labels + 1, 6)
    expected = [[box[1].start, box[0].start, box[1].stop, box[0].stop] if box else [0] * 4 for box in found]
    assert bounding_boxes(labels, 6).tolist() == expected and found[2] is None
