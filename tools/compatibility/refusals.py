"""The old side meets a file and a one-way stream in the newest format, and asks for an upgrade."""

import functools
from collections.abc import Callable
from pathlib import Path

from rtcodec.format.version import NEWEST_FORMAT
from tools.compatibility import Check
from tools.compatibility.loopback import HOST, free_port
from tools.compatibility.sides import PATIENCE, Process, Side, wait_until


def checks(old: Side, new: Side) -> dict[str, Check]:
    return {
        f"newer format, {name}: {new.name} to {old.name}": functools.partial(_if_newer, check, old, new)
        for name, check in (("a file", _offer_file), ("one-way", _offer_stream))
    }


def _if_newer(
    check: Callable[[Side, Side, Path], list[str]], old: Side, new: Side, folder: Path
) -> list[str]:
    """Until the next format, the latest release has nothing to refuse."""
    return check(old, new, folder) if old.newest_format < NEWEST_FORMAT.version else []


def _offer_file(old: Side, new: Side, folder: Path) -> list[str]:
    new.run("encode scene a.rtc --duration 0.2", folder)
    with old.running("decode a.rtc a.y4m", folder) as decoding:
        return _judge(decoding)


def _offer_stream(old: Side, new: Side, folder: Path) -> list[str]:
    address, far = f"{HOST}:{free_port()}", folder / "receiver"
    far.mkdir()
    with old.running(f"receive {address} --headless", far) as receiving:
        wait_until(lambda: address in receiving.log.read_text(), receiving)
        with new.running(
            f"send scene {address} --one-way --format {NEWEST_FORMAT.version} --headless", folder
        ):
            return _judge(receiving)


def _judge(process: Process) -> list[str]:
    status, log = process.handle.wait(PATIENCE), process.log.read_text()
    is_clear = status == 1 and "upgrade it" in log and "Traceback" not in log
    return [] if is_clear else [f"{process.name} ended with status {status}, and said: {log}"]
