"""The load that one relay carries: a real `rtcodec relay`, and a socket for each caller. It needs Linux."""

from __future__ import annotations

import contextlib
import os
import random
import selectors
import socket
import struct
import subprocess
import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from rtcodec.carriers.relay.messages import TOKEN_SIZE, Credentials, Reply, Standing, read_control
from rtcodec.carriers.relay.server import SEAT_TIME, SIGNATURES_A_SECOND
from rtcodec.errors import RtcodecError
from tools.benchmark.tables import markdown
from tools.compatibility.loopback import HOST, free_port
from tools.links import memory
from tools.links.processes import RTCODEC

DATAGRAMS_A_SECOND, DATAGRAM_SIZE = 12.5, 132  # each way: 16 kbit/s, in frames and acknowledgements
SO_TIMESTAMPNS = 35  # the kernel notes each arrival, so that this process's own delays do not count
TIME = struct.Struct("qq")  # s and ns
PATIENCE = 5.0  # s for a reply
LAST_WAIT = 0.5  # s for the last datagrams


def _join(port: int, key: bytes, stack: contextlib.ExitStack) -> socket.socket:
    caller = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    caller.connect((HOST, port))
    caller.settimeout(PATIENCE)
    credentials, cookie = Credentials(key, os.urandom(TOKEN_SIZE)), bytes(TOKEN_SIZE)
    for _ in range(2):
        caller.send(credentials.join(cookie).write())
        reply = read_control(caller.recv(DATAGRAM_SIZE))
        assert isinstance(reply, Reply)
        cookie, standing = reply.cookie, reply.standing
    if standing not in (Standing.WAITING, Standing.PAIRED):
        raise RtcodecError(f"the relay turned a caller away: {standing.name.lower()}")
    caller.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    time.sleep(1 / SIGNATURES_A_SECOND)
    return caller


def _talk(callers: list[socket.socket], seconds: float) -> tuple[int, list[float]]:
    """How many datagrams were sent, and the seconds that each took that arrived."""
    chance, delays = random.Random(0), []
    phases = [chance.random() for _ in callers]
    beats = range(round(seconds * DATAGRAMS_A_SECOND))
    plan = sorted(
        ((beat + phase) / DATAGRAMS_A_SECOND, each) for beat in beats for each, phase in enumerate(phases)
    )
    with selectors.DefaultSelector() as selector:

        def receive_until(moment: float) -> None:
            while (wait := moment - time.monotonic()) > 0:
                for key, _ in selector.select(wait):
                    datagram, infos, *_ = key.data.recvmsg(DATAGRAM_SIZE, 64)
                    whole, part = TIME.unpack(infos[0][2])
                    delays.append((whole * 10**9 + part - int.from_bytes(datagram)) / 1e9)

        for caller in callers:
            selector.register(caller, selectors.EVENT_READ, caller)
        start = time.monotonic()
        for moment, index in plan:
            receive_until(start + moment)
            callers[index].send(time.time_ns().to_bytes(DATAGRAM_SIZE))
        receive_until(time.monotonic() + LAST_WAIT)
    return len(plan), delays


def _cpu_time(process: subprocess.Popen[bytes]) -> float:
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def relay(
    calls: Annotated[int, typer.Option(min=1, max=5000)] = 300,
    seconds: Annotated[float, typer.Option(min=0.1, max=SEAT_TIME / 2)] = 20,
) -> None:
    """The delay and CPU of a relay with calls of 16 kbit/s both ways. Run it on an idle machine."""
    import resource

    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    port, limits = free_port(), ["--calls", str(calls), "--per-host", str(2 * calls)]
    with contextlib.ExitStack() as stack:
        command = [*RTCODEC, "relay", f"{HOST}:{port}", *limits]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
        stack.callback(process.kill)
        if process.stderr and b"Relaying" not in (line := process.stderr.readline()):
            raise RtcodecError(f"the relay did not start: {line.decode().strip()}")
        callers = [_join(port, (index // 2).to_bytes(4), stack) for index in range(2 * calls)]
        before = _cpu_time(process)
        sent, delays = _talk(callers, seconds)
        share, megabytes = (_cpu_time(process) - before) / seconds, memory.peak(process.pid)
    figures = {
        "Calls": str(calls),
        "Datagrams a second": f"{sent / seconds:,.0f}",
        "Lost": str(sent - len(delays)),
        "Delay, median, ms": f"{1000 * np.median(delays):.2f}",
        "99th percentile, ms": f"{1000 * np.percentile(delays, 99):.2f}",
        "Share of a core": f"{share:.2f}",
        "Memory, MB": f"{megabytes:.0f}",
    }
    print(markdown(list(figures), [list(figures.values())]))
