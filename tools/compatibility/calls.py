"""Real calls between the two sides' processes, in which each picture shown is one that was sent."""

import contextlib
import csv
import functools
import itertools
import json
import signal
from dataclasses import dataclass
from pathlib import Path

from tools.compatibility import Check
from tools.compatibility.loopback import HOST, free_port, lossy_path
from tools.compatibility.pictures import pictures_in
from tools.compatibility.sides import Side, wait_until

ENOUGH = 30  # pictures shown, after which a call is hung up
TOO_MANY = 5 * ENOUGH  # pictures sent, after which it is hung up however few were shown
LEAST_SHARE_UNDER_LOSS = 0.7  # of the pictures sent
PASSPHRASE = "correct horse"
ENCRYPTED = "--key-file ../key.txt"
# A far deadline, so that a busy machine sends fewer frames and not simpler ones.
SENDING = "--deadline 10s --recon sent.y4m --stats sent.csv"
RECEIVING = "--output shown.y4m"
WATCHING = "--headless --report report.json"


@dataclass(frozen=True)
class Kind:
    both: str = ""  # options for both ends
    sending: str = ""
    is_lossy: bool = False
    is_two_way: bool = False


TWO_WAY = Kind(ENCRYPTED, is_two_way=True)
KINDS = {
    "plain": Kind(),
    "encrypted": Kind(ENCRYPTED),
    "one-way": Kind(sending="--one-way"),
    "with object layers": Kind(sending="--objects auto"),
    # Small datagrams, so that a frame takes several.
    "lossy": Kind("--mtu 160", "--bitrate 32k", is_lossy=True),
    "lossy, one-way and encrypted": Kind(f"--mtu 160 {ENCRYPTED}", "--bitrate 32k --one-way", is_lossy=True),
    "two-way": TWO_WAY,
}


def checks(old: Side, new: Side) -> dict[str, Check]:
    return {
        f"call, {name}: {dialler.name} to {listener.name}": functools.partial(_check, kind, dialler, listener)
        for name, kind in KINDS.items()
        for dialler, listener in ((old, new), (new, old))
    }


@dataclass(frozen=True)
class Direction:
    """The folders of a sender and of its receiver."""

    sender: Path
    receiver: Path

    def sent(self) -> list[bytes]:
        return _changes(self.sender / "sent.y4m")

    def shown(self) -> list[bytes]:
        return _changes(self.receiver / "shown.y4m")

    def is_decided(self) -> bool:
        return len(self.shown()) >= ENOUGH or len(self.sent()) >= TOO_MANY


def _changes(path: Path) -> list[bytes]:
    """Without repeats, since a receiver fills the ticks that its sender skipped."""
    return [picture for picture, _ in itertools.groupby(pictures_in(path))]


def hold(kind: Kind, dialler: Side, listener: Side, folder: Path) -> list[Direction]:
    """Holds a call until its directions are decided, and hangs up as a user does."""
    near, far, port = folder / "dialler", folder / "listener", free_port()
    near.mkdir()
    far.mkdir()
    (folder / "key.txt").write_text(PASSPHRASE)
    shared, sending = f"{kind.both} {WATCHING}", f"{kind.sending} {SENDING}"
    if kind.is_two_way:
        dial = f"call --source scene {sending} {RECEIVING}"
        listen, directions = f"{dial} --listen", [Direction(near, far), Direction(far, near)]
    else:
        dial, listen, directions = f"send scene {sending}", f"receive {RECEIVING}", [Direction(near, far)]
    # Where the goodbye may be lost, the listener stays until it is hung up itself.
    listen = f"{listen} {HOST}:{port} {shared} {'--stay' if kind.is_lossy else ''}"
    with contextlib.ExitStack() as stack:
        listening = stack.enter_context(listener.running(listen, far))
        # It names its address once the port is open, and a one-way sender would not wait for that.
        wait_until(lambda: f"{HOST}:{port}" in listening.log.read_text(), listening)
        dialled = stack.enter_context(lossy_path(port)) if kind.is_lossy else port
        dialling = stack.enter_context(dialler.running(f"{dial} {HOST}:{dialled} {shared}", near))
        wait_until(lambda: all(map(Direction.is_decided, directions)), dialling, listening)
        dialling.handle.send_signal(signal.SIGINT)
        dialling.await_end()
        if kind.is_lossy:
            listening.handle.send_signal(signal.SIGINT)
        listening.await_end()
    return directions


def _check(kind: Kind, dialler: Side, listener: Side, folder: Path) -> list[str]:
    problems = []
    for direction in hold(kind, dialler, listener, folder):
        found = judge_pictures(direction.sent(), direction.shown(), kind.is_lossy) + _judge_sender(direction)
        problems += [f"from the {direction.sender.name}: {problem}" for problem in found]
    return problems


def judge_pictures(sent: list[bytes], shown: list[bytes], is_lossy: bool) -> list[str]:
    """A receiver hides a picture that fails its checksum, so a missing picture counts as a wrong one does."""
    if len(shown) < ENOUGH:
        return [f"only {len(shown)} of {len(sent)} pictures were shown"]
    remaining = iter(sent)
    for number, picture in enumerate(shown):
        if picture not in remaining:
            return [f"picture {number} of those shown was not sent, or not in this order"]
    due = len(sent) - len(list(remaining))  # the rest were on their way at the end
    if len(shown) < due * (LEAST_SHARE_UNDER_LOSS if is_lossy else 1):
        return [f"{due - len(shown)} of {due} pictures were not shown"]
    return []


def _judge_sender(direction: Direction) -> list[str]:
    """Pictures get through even if the sender understands no answer, or must start afresh each time."""
    problems = []
    report = json.loads((direction.sender / "report.json").read_text())
    if not report["settings"]["one_way"] and report["round_trip_ms"] is None:
        problems.append("no acknowledgement was understood")
    rows = list(csv.DictReader((direction.sender / "sent.csv").read_text().splitlines()))
    key_frames = sum(int(row["refresher"]) for row in rows)
    if 2 * key_frames > len(rows):
        problems.append(f"{key_frames} of {len(rows)} frames were key frames")
    return problems
