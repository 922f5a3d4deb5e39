"""`rtcodec cameras`"""

from rtcodec.cli.terminal import say


def cameras() -> None:
    """List the cameras, each with the SOURCE that names it."""
    from rtcodec.media.sources.cameras import list_cameras

    found = list_cameras()
    for number, camera in enumerate(found):
        print(f"camera:{number}  {camera.description}  ({camera.device})")
    if not found:
        say("No camera was found. The source `sample` needs none.")
