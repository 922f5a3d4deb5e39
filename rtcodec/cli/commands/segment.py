"""`rtcodec segment`"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from rtcodec.cli.commands.decode import OUTPUT_HELP
from rtcodec.cli.options.common import SourceArgument, SourceOptions, option
from rtcodec.errors import DamagedStreamError, UsageError

if TYPE_CHECKING:
    from rtcodec.format.regions.tree import Labels
    from rtcodec.picture import Picture

LEAST_COARSENESS, MOST_COARSENESS = 0.05, 100


@dataclass(frozen=True)
class FindingOptions:
    person: Annotated[
        bool,
        option("Objects", "--person", "Find the person, as --objects auto does, and not all that moves."),
    ] = False
    parameters: Annotated[
        int | None,
        option("Objects", "--parameters 4|6", "Of an object's motion; 6, the default, can also shear."),
    ] = None
    coarseness: Annotated[
        float | None,
        option("Objects", "--coarseness X", "Higher finds fewer and larger objects; 1 by default."),
    ] = None

    def __post_init__(self) -> None:
        if self.person and (self.parameters, self.coarseness) != (None, None):
            raise UsageError("--parameters and --coarseness do not apply to --person")
        if self.parameters not in (None, 4, 6):
            raise UsageError(f"--parameters must be 4 or 6, not {self.parameters}")
        if self.coarseness is not None and not LEAST_COARSENESS <= self.coarseness <= MOST_COARSENESS:
            raise UsageError(f"--coarseness must be from {LEAST_COARSENESS} to {MOST_COARSENESS}")

    def find(self, pictures: Iterable[Picture]) -> Iterator[tuple[Picture, Labels]]:
        from rtcodec.vision.person import PersonFinder
        from rtcodec.vision.tracking import OBJECT_COST, follow

        if self.person:
            finder = PersonFinder()
            return ((picture, finder.find(picture).astype("int32")) for picture in pictures)
        frames = follow(pictures, self.parameters or 6, OBJECT_COST * (self.coarseness or 1))
        return ((frame.picture, frame.identities) for frame in frames)


def segment(
    source: SourceArgument,
    output: Annotated[str, typer.Argument(metavar="OUT", help=OUTPUT_HELP)],
    video: SourceOptions,
    finding: FindingOptions,
    overlay: Annotated[bool, option(None, "--overlay", "Tint the objects over the video.")] = False,
) -> None:
    """Find and follow moving objects, and write their masks.

    The background is black, and each object keeps one grey. `encode --objects` takes such masks.
    """
    from rtcodec.cli.terminal import counted, progress, say
    from rtcodec.media.files import check_output
    from rtcodec.media.outputs.object_pictures import Slots, tinted
    from rtcodec.media.outputs.video import PictureWriter
    from rtcodec.media.sources.masks import mask_picture
    from rtcodec.media.sources.source import Source

    settings = video.settings(source)
    check_output(output, [source])
    slots, most = Slots(), 0
    with Source(settings) as pictures, PictureWriter(output, pictures.format) as writer:
        try:
            with progress("Segmenting", pictures.length) as update:
                for picture, identities in finding.find(pictures):
                    objects = slots.assign(identities)
                    writer.write(tinted(picture, objects) if overlay else mask_picture(objects))
                    most = max(most, len(set(objects.tobytes()) - {0}))
                    update(writer.frames)
        except KeyboardInterrupt:
            if pictures.length is not None:  # for a camera, Ctrl-C is the proper end
                writer.close(replace=False)
                raise
        writer.close(replace=not pictures.feed.damage)
    if writer.frames:
        found = f"up to {counted(most, 'object')} in one"
        say(f"{writer.written_name}: {counted(writer.frames, 'picture')}, {found}")
    if pictures.feed.damage:
        raise DamagedStreamError(pictures.feed.damage)
