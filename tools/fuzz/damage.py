"""Seeded ways to spoil bytes and unpacked values."""

from collections import Counter
from random import Random
from typing import Any

EDGES = [edge + step for bits in (0, 4, 7, 8, 15, 16, 31, 32, 63) for edge in [1 << bits] for step in (-1, 0)]
STRANGERS: list[Any] = [
    None,
    True,
    -1,
    0.5,
    float("nan"),
    "",
    "rt",
    b"",
    [],
    [[]],
    {},
    {"a": 1},
    (1 << 64) - 1,
]
CASES_A_ROUND = 50

Outcomes = Counter[str]


def damage_bytes(data: bytes, random: Random) -> bytes:
    """Never the same bytes, so that each counts as a case."""
    while (damaged := _spoil_bytes(data, random)) == data:
        pass
    return damaged


def damage_value(value: Any, random: Random) -> Any:
    """Likewise. It mostly keeps the types, since a wrong one is refused at the door."""
    while (damaged := _spoil_value(value, random)) == value:
        pass
    return damaged


def _spoil_bytes(data: bytes, random: Random) -> bytes:
    damaged = bytearray(data)
    for _ in range(random.choice((1, 1, 2, 5))):
        at, length = random.randint(0, len(damaged)), random.choice((1, 1, 2, 8, 64, 400))
        match random.randrange(7):
            case 0 | 1 if at < len(damaged):
                damaged[at] ^= 1 << random.randrange(8)
            case 2:
                damaged[at : at + length] = bytes([random.choice((0, 0x7F, 0x80, 0xC6, 0xDD, 0xFF))]) * length
            case 3:
                del damaged[at : random.choice((at + length, len(damaged)))]
            case 4:
                start = random.randint(0, len(data))
                damaged[at:at] = data[start : start + length]
            case _:
                damaged[at : at + length] = random.randbytes(length)
    return bytes(damaged)


def _spoil_value(value: Any, random: Random) -> Any:
    if random.random() < 0.05:
        return random.choice(STRANGERS)
    if isinstance(value, bytes):
        return damage_bytes(value, random)
    if isinstance(value, list) and value:
        at = random.randrange(len(value))
        changed = [damage_value(value[at], random)]
        return value[:at] + random.choice([changed] * 8 + [[], [value[at], *changed]]) + value[at + 1 :]
    if isinstance(value, int):
        near = value + random.choice((-1, 1)) * random.choice((1, 2, 7, 64, 1000))
        return min(
            random.choice((near, abs(near), random.choice(EDGES), random.getrandbits(16))), (1 << 64) - 1
        )
    return random.choice(EDGES)
