"""What a user chooses about bidirectional frames. Light to import, since `--help` needs it."""

import enum

MOST_B_FRAMES = 15  # between two anchors


class Scheme(enum.StrEnum):
    """What is sent beside the residual."""

    AUTO = "auto"  # whichever of the two costs less, frame by frame
    MOTION = "motion"  # the regions are the later anchor's, which the decoder finds for itself
    SEGMENTATION = "segmentation"  # the frame's own regions, as polygons, and their motion
