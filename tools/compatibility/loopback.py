"""Ports on loopback, and a lossy path to one."""

import contextlib
import itertools
import socket
import threading
from collections.abc import Iterator

HOST = "127.0.0.1"
LOSS_PERIOD = 11  # datagrams; a prime, so that the losses fall on every place in a group of parity
LARGEST_DATAGRAM = 1 << 16  # bytes
STOP_INTERVAL = 0.1  # s between looks at whether to stop


def free_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def lossy_path(port: int) -> Iterator[int]:
    """Gives a port that leads to `port`, but drops one datagram in each LOSS_PERIOD. All answers get back."""
    is_over = threading.Event()
    with socket.socket(type=socket.SOCK_DGRAM) as middle:
        middle.bind((HOST, 0))
        middle.settimeout(STOP_INTERVAL)
        thread = threading.Thread(target=_forward, args=(middle, (HOST, port), is_over))
        thread.start()
        try:
            yield middle.getsockname()[1]
        finally:
            is_over.set()
            thread.join()


def _forward(middle: socket.socket, listener: tuple[str, int], is_over: threading.Event) -> None:
    dialler, count = None, itertools.count(1)
    while not is_over.is_set():
        with contextlib.suppress(TimeoutError):
            datagram, origin = middle.recvfrom(LARGEST_DATAGRAM)
            if origin != listener:
                dialler = origin
                if next(count) % LOSS_PERIOD:
                    middle.sendto(datagram, listener)
            elif dialler:
                middle.sendto(datagram, dialler)
