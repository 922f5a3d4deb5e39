"""`rtcodec cameras`"""

from rtcodec.cli.terminal import say


def cameras() -> None:
    """List the cameras, each with the SOURCE that names it."""
    from rtcodec.media.sources.devices import list_cameras, why_none

    found = list_cameras()
    for number, camera in enumerate(found):
        print(f"camera:{number}  {camera.description}  ({camera.device})")
    if not found:
        reason = why_none()
        say(f"{reason[0].upper()}{reason[1:]}.")
