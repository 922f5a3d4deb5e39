"""A noisy null-modem cable between two pseudo-terminals. It needs a POSIX system."""

from __future__ import annotations

import contextlib
import os
import random
import threading
import time
from pathlib import Path
from typing import Self

from rtcodec.carriers.lines.addresses import BITS_A_BYTE

STEP = 0.005  # s


class Cable:
    """It carries the baud rate each way. What is written faster waits, as in a port's buffer."""

    def __init__(self, folder: Path, baud: int, damage: float = 0.0, seed: int = 0) -> None:
        self.ends = folder / "near", folder / "far"
        self.damaged = 0  # bytes
        self.longest_wait = 0.0  # s
        self._rate, self._damage = baud / BITS_A_BYTE, damage
        self._random = random.Random(seed)

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        import tty

        self._terminals = [os.openpty() for _ in self.ends]
        for end, (master, slave) in zip(self.ends, self._terminals, strict=True):
            tty.setraw(slave)
            os.set_blocking(master, False)
            end.symlink_to(os.ttyname(slave))
        self._is_unplugged = threading.Event()
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def unplug(self) -> None:
        self._is_unplugged.set()
        self._thread.join()
        for end, terminal in zip(self.ends, self._terminals, strict=True):
            end.unlink()
            for descriptor in terminal:
                os.close(descriptor)

    def _carry(self) -> None:
        masters, queues = [master for master, _ in self._terminals], (bytearray(), bytearray())
        carried = int(time.monotonic() * self._rate)
        while not self._is_unplugged.wait(STEP):
            count = int(time.monotonic() * self._rate) - carried
            carried += count
            for source, destination, queue in zip(masters, masters[::-1], queues, strict=True):
                with contextlib.suppress(BlockingIOError):  # nobody reads that end
                    os.write(destination, bytes(map(self._pass, queue[:count])))
                del queue[:count]
                with contextlib.suppress(BlockingIOError):
                    queue += os.read(source, 1 << 16)
                self.longest_wait = max(self.longest_wait, len(queue) / self._rate)

    def _pass(self, byte: int) -> int:
        if self._random.random() >= self._damage:
            return byte
        self.damaged += 1
        return byte ^ self._random.randrange(1, 256)
