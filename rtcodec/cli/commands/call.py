"""`rtcodec call`"""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from rtcodec.cli.hold import Files, hold_call
from rtcodec.cli.options.common import (
    SOURCE_HELP,
    CodingOptions,
    LogOptions,
    OutputOption,
    SourceOptions,
    option,
)
from rtcodec.cli.options.live import StayOption, WireOptions, call_settings
from rtcodec.cli.options.objects import ObjectOptions
from rtcodec.cli.options.passphrase import VARIABLE
from rtcodec.cli.options.route import LINES_HELP, Route, choose_route
from rtcodec.cli.options.sound import SoundOptions, choose_audio
from rtcodec.cli.options.stills import StillOptions
from rtcodec.cli.watch import WatchOptions
from rtcodec.encoder.settings import Focus
from rtcodec.errors import UsageError

NO_SOURCE = "none"

PeerArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[HOST:PORT]", help=f"Where the other side listens. {LINES_HELP}", show_default=False
    ),
]
SourceOption = Annotated[
    str,
    option(
        "Source",
        "--source SOURCE",
        f"{SOURCE_HELP} The camera by default; browser is the page's camera; {NO_SOURCE} only watches.",
    ),
]


@dataclass(frozen=True)
class ListenOptions:
    listen: Annotated[
        str | None, option("Link", "--listen [HOST:]PORT", "Wait for the other side to call.")
    ] = None
    is_open: Annotated[
        bool, option("Link", "--open", "Listen with no passphrase: whoever calls sees your camera.")
    ] = False
    stay: StayOption = False


def call(
    video: SourceOptions,
    coding: CodingOptions,
    objects: ObjectOptions,
    wire: WireOptions,
    waiting: ListenOptions,
    view: WatchOptions,
    logs: LogOptions,
    sound: SoundOptions,
    stills: StillOptions,
    address: PeerArgument = None,
    source: SourceOption = "camera",
    output: OutputOption = None,
) -> None:
    """Hold a call in both directions."""
    if sum(each is not None for each in (address, waiting.listen, wire.via)) != 1:
        raise UsageError(
            "give either HOST:PORT to call, --listen [HOST:]PORT to be called, or --via HOST:PORT"
        )
    route = choose_route(waiting.listen if address is None else address, wire, dials=waiting.listen is None)
    settings = call_settings(
        video, coding, wire, Focus.FACES, stay=waiting.stay, **objects.call_fields(video, coding)
    )
    settings = route.fit(settings, coding.bitrate)
    settings = replace(settings, audio=choose_audio(sound.audio, has_page=not view.headless))
    if waiting.is_open and settings.passphrase is not None:
        raise UsageError(f"--open takes calls with no passphrase, but --key-file or {VARIABLE} gives one")
    files = Files(wire, None if source == NO_SOURCE else video.settings(source), output, logs, sound, stills)

    from rtcodec.live.call import Call

    if settings.passphrase is None and address is None and not (waiting.is_open or route.is_amateur):
        settings = replace(settings, passphrase=_announce_passphrase(route))
    title = route.title("Calling" if route.dials else "Listening on", "Calling")
    hold_call(Call(settings, route.carrier(settings), files.source), title, view, files)


def _announce_passphrase(route: Route) -> str:
    from rtcodec.cli.terminal import say
    from rtcodec.transport.wire.seals import make_passphrase

    passphrase = make_passphrase()
    say(f"Passphrase: {passphrase}")
    say(f"The other side calls with: {VARIABLE}={passphrase} rtcodec call {route.for_the_other_side}")
    say("Or it saves the passphrase in a file, and gives --key-file FILE, which works on Windows too.")
    return passphrase
