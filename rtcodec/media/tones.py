"""High dynamic range and wide gamuts, brought into those of ordinary video.

FFmpeg's scaler can do this too, but takes seconds to build its tables and clips all above reference white.
"""

import functools
import io

import numpy as np
from av.video.reformatter import ColorPrimaries, ColorTrc
from numpy.typing import NDArray
from PIL import Image, ImageCms

Floats = NDArray[np.floating]

GAMMA = 2.4  # BT.1886
REFERENCE_WHITE = 203  # cd/m², BT.2408
PQ_PEAK, HLG_PEAK = 10_000, 1000  # cd/m²
KNEE = 0.75  # of reference white; brighter light is squeezed into what is left
PROFILE_TOLERANCE = 2  # levels by which the many profiles of sRGB differ
BT2020_LUMINANCE = np.array([0.2627, 0.6780, 0.0593], np.float32)
# From linear RGB to that of BT.709.
FROM_BT2020 = [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
FROM_P3 = [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0983]]
GAMUTS = {
    ColorPrimaries.BT2020.value: FROM_BT2020,
    ColorPrimaries.SMPTE431.value: FROM_P3,
    ColorPrimaries.SMPTE432.value: FROM_P3,
}


def _pq_light(signal: Floats) -> Floats:
    """BT.2100, in units of reference white."""
    root = signal ** (1 / 78.84375)
    light = (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
    return light * (PQ_PEAK / REFERENCE_WHITE)


def _hlg_light(signal: Floats) -> Floats:
    """BT.2100, on its reference display, in units of reference white."""
    scene = np.where(
        signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    )
    return scene * (scene @ BT2020_LUMINANCE)[..., None] ** 0.2 * (HLG_PEAK / REFERENCE_WHITE)


HDR_LIGHT = {ColorTrc.SMPTE2084.value: _pq_light, ColorTrc.ARIB_STD_B67.value: _hlg_light}


def is_ordinary(transfer: int, primaries: int) -> bool:
    return transfer not in HDR_LIGHT and primaries not in GAMUTS


def to_ordinary(rgb: Floats, transfer: int, primaries: int) -> Floats:
    """Signals from 0 to 1, in and out."""
    if is_ordinary(transfer, primaries):
        return rgb
    light = HDR_LIGHT[transfer](rgb) if transfer in HDR_LIGHT else rgb**GAMMA
    if primaries in GAMUTS:
        light = np.maximum(light @ np.array(GAMUTS[primaries], np.float32).T, 0)
    if transfer in HDR_LIGHT:
        # All three channels shrink with the brightest, which keeps the hue.
        peak = np.maximum(light.max(axis=-1, keepdims=True), KNEE)
        excess = (peak - KNEE) / (1 - KNEE)
        light *= (KNEE + (1 - KNEE) * excess / (1 + excess)) / peak
    return np.minimum(light, 1) ** (1 / GAMMA)


@functools.lru_cache(maxsize=4)
def profile_transform(profile: bytes, mode: str = "RGB") -> ImageCms.ImageCmsTransform | None:
    """From an ICC profile to sRGB. None if that changes nothing, or the profile is not one for `mode`."""
    try:
        transform = ImageCms.buildTransform(io.BytesIO(profile), ImageCms.createProfile("sRGB"), mode, "RGB")
    except ImageCms.PyCMSError:
        return None
    if mode != "RGB":
        return transform
    colours = np.mgrid[32:256:64, 32:256:64, 32:256:64].reshape(3, 8, 8).T.astype(np.uint8)
    change = np.abs(from_profile(colours, transform).astype(int) - colours).max()
    return transform if change > PROFILE_TOLERANCE else None


def from_profile(rgb: NDArray[np.uint8], transform: ImageCms.ImageCmsTransform) -> NDArray[np.uint8]:
    return np.asarray(transform.apply(Image.fromarray(rgb)))
