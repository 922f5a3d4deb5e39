"""The options for stills."""

from dataclasses import dataclass
from typing import Annotated

from rtcodec.cli.options.common import option
from rtcodec.cli.options.values import parse_seconds
from rtcodec.errors import UsageError
from rtcodec.transport.limits import SHORTEST_STILL_INTERVAL

PANEL = "Stills"

EveryOption = Annotated[
    float | None,
    option(
        PANEL,
        "--still-every S",
        "Send a sharp still at the start, and every S seconds. Each takes the place of an unfinished one.",
        parse_seconds,
    ),
]
AllowOption = Annotated[bool, option(PANEL, "--allow-stills", "Let the other side ask for a sharp still.")]
FolderOption = Annotated[
    str | None,
    option(PANEL, "--stills FOLDER", "Keep each still that arrives as a PNG, unfinished ones too."),
]


@dataclass(frozen=True)
class SendingStillOptions:
    still_every: EveryOption = None
    allow_stills: AllowOption = False

    def __post_init__(self) -> None:
        if self.still_every is not None and self.still_every < SHORTEST_STILL_INTERVAL:
            raise UsageError(
                f"--still-every must be at least {SHORTEST_STILL_INTERVAL:g} s, not {self.still_every:g}"
            )


@dataclass(frozen=True)
class StillOptions(SendingStillOptions):
    stills: FolderOption = None
