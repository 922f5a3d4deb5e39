"""What programs read from the old side, they find on the new: keys, columns, words and the page's routes."""

import asyncio
import functools
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import aiohttp
from yarl import URL

from tools.compatibility import Check, calls
from tools.compatibility.sides import PATIENCE, Side, wait_until

Survey = Callable[[Side, Path], set[str]]

SMALL = "scene --size 64x48"
PAGE_ADDRESS = re.compile(r"(http://127\.0\.0\.1:\S+)\n")


def checks(old: Side, new: Side) -> dict[str, Check]:
    surveys: dict[str, Survey] = {
        "--stats": _statistics,
        "inspect --json": functools.partial(_inspection, old),
        "profile": _profile,
        "--report": _report,
        "the page": _routes,
    }
    return {
        f"output of {old.name}: {name}": functools.partial(_compare, survey, old, new)
        for name, survey in surveys.items()
    }


def _compare(survey: Survey, old: Side, new: Side, folder: Path) -> list[str]:
    (folder / "old").mkdir()
    (folder / "new").mkdir()
    return [f"{each} is gone" for each in sorted(survey(old, folder / "old") - survey(new, folder / "new"))]


def contents_of(value: object, path: str, *, with_words: bool = True) -> Iterator[str]:
    """The path of each key in some JSON, and its strings, which a program may compare with."""
    yield path
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from contents_of(inner, f"{path}.{key}", with_words=with_words)
    elif isinstance(value, list):
        for inner in value:
            yield from contents_of(inner, f"{path}[]", with_words=with_words)
    elif isinstance(value, str) and with_words:
        yield f"{path} = {value}"


def _statistics(side: Side, folder: Path) -> set[str]:
    side.run(f"encode {SMALL} a.rtc --duration 0.1 --stats a.csv", folder)
    columns = (folder / "a.csv").read_text().splitlines()[0].split(",")
    return {f"{name} as column {place}" for place, name in enumerate(columns, 1)}


def _inspection(writer: Side, side: Side, folder: Path) -> set[str]:
    """Both sides read the same recording, since the keys follow the models that it uses."""
    writer.run("encode scene a.rtc --duration 1 --qp 30 --b-frames 1", folder)
    rows = side.run("inspect a.rtc --json", folder).splitlines()
    return {each for row in rows for each in contents_of(json.loads(row), "frame")}


def _profile(side: Side, folder: Path) -> set[str]:
    side.run(f"profile {SMALL} --duration 3 --deadline 10s --report report.json --trace trace.json", folder)
    report, trace = (json.loads((folder / f"{name}.json").read_text()) for name in ("report", "trace"))
    # A trace names as many tracks as the timing happened to need.
    return {*contents_of(report, "report"), *contents_of(trace, "trace", with_words=False)}


def _report(side: Side, folder: Path) -> set[str]:
    direction, _ = calls.hold(calls.TWO_WAY, side, side, folder)
    return set(contents_of(json.loads((direction.sender / "report.json").read_text()), "report"))


def _routes(side: Side, folder: Path) -> set[str]:
    with side.running(f"demo {SMALL} --no-browser", folder) as demo:
        wait_until(lambda: PAGE_ADDRESS.search(demo.log.read_text()), demo)
        return asyncio.run(_visit(URL(PAGE_ADDRESS.findall(demo.log.read_text())[0])))


async def _visit(page: URL) -> set[str]:
    """The page's scripts and styles are not asked for by name: they come from the same version as it does."""
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(PATIENCE)) as client:
        async with client.get(page) as response:
            answers = {f"/ with status {response.status} and {response.content_type}"}
        for holder, token in (("the token", page.fragment), ("no token", "")):
            address = page.with_path("/socket").with_query(token=token)
            try:
                async with client.ws_connect(address, origin=str(page.origin())):
                    answers.add(f"/socket opening for {holder}")
            except aiohttp.WSServerHandshakeError as refusal:
                answers.add(f"/socket with status {refusal.status} for {holder}")
    return answers
