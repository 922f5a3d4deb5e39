"""The options for object layers, which `encode` and the live commands share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from rtcodec.cli.options.common import CodingOptions, SourceOptions, option
from rtcodec.encoder.layers.settings import LayerSettings, parse_layer_targets
from rtcodec.errors import UsageError

if TYPE_CHECKING:
    from rtcodec.media.sources.masks import MaskVideo

    Objects = tuple[LayerSettings | None, MaskVideo | None]

AUTO = "auto"


@dataclass(frozen=True)
class ObjectOptions:
    objects: Annotated[
        str | None,
        option(
            "Objects",
            f"--objects {AUTO}|MASKS",
            "Code objects as layers, and favour them: the person, or those of a mask video or image.",
        ),
    ] = None
    layer_targets: Annotated[
        str | None,
        option(
            "Objects",
            "--layer-targets LIST",
            "For the background, then each object: a share (20%), a quality (qp30, 35dB) or -.",
        ),
    ] = None
    no_background: Annotated[
        bool, option("Objects", "--no-background", "Send the objects alone, on grey.")
    ] = False
    exact_shapes: Annotated[bool, option("Objects", "--exact-shapes", "Send shapes without loss.")] = False

    def __post_init__(self) -> None:
        for name in ("layer_targets", "no_background", "exact_shapes"):
            if self.objects is None and getattr(self, name):
                raise UsageError(f"--{name.replace('_', '-')} needs --objects, such as --objects {AUTO}")

    @property
    def mask_name(self) -> str | None:
        return None if self.objects == AUTO else self.objects

    def prepare(self, video: SourceOptions, coding: CodingOptions) -> Objects:
        """Check the options against the others, and read the masks."""
        if self.objects is None:
            return None, None
        if video.is_auto:
            raise UsageError("--objects needs a fixed --size")
        targets = parse_layer_targets(self.layer_targets) if self.layer_targets else ()
        layers, masks = LayerSettings(targets, not self.no_background, self.exact_shapes), None
        if layers.needs_budget and (coding.qp is not None or coding.psnr is not None):
            raise UsageError("a share in --layer-targets needs a budget, which --qp and --psnr do not have")
        if self.mask_name is not None:
            from rtcodec.media.sources.masks import MaskVideo

            masks = MaskVideo(video.settings(self.mask_name))
        count = 1 + (masks.object_count if masks else 1)
        if len(targets) > count:
            raise UsageError(f"--layer-targets names {len(targets)} layers, but there are only {count}")
        return layers, masks

    def call_fields(self, video: SourceOptions, coding: CodingOptions) -> dict[str, Any]:
        """For `CallSettings`."""
        return dict(zip(("layers", "masks"), self.prepare(video, coding), strict=True))
