"""Finds the format's tables: those that its modules and kernels name, and those that it stores."""

import ast
import functools
import importlib
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tools.mutation.mutations import PACKAGE, Mutation
from tools.mutation.nudge import entries_of, nudged

# By file and name, the tables that no picture depends on.
HARMLESS = {
    ("format/allocation.py", "BUFFER"): "it is the shape of scratch memory, with room to spare",
    ("format/allocation.py", "LEAF_BUFFER"): "it is the shape of scratch memory, with room to spare",
    ("format/entropy/syntax.py", "BITS_OF_ONE"): "it only counts bits",
    ("kernels/distortion.py", "SECOND_EIGHT"): "only the encoder's Hadamard cost reads it",
    ("kernels/regions/bicubic.py", "SLOPE_TAPS"): "only motion estimation reads it",
}
# A nudge would keep these from importing, so `rules.py` changes them.
LEFT_TO_RULES = {("format/predict/edges.py", "OFFSETS")}
# In a table's file and name.
OF_VERSION_2 = re.compile(r"-2\.npz|alignment\.py|resampling\.py|interpolation\.py _?LONG_|TOOLS_OF_VERSION")


def table_mutations(parts: int) -> Iterator[Mutation]:
    """Each table is changed in `parts` stretches, one at a time."""
    for path in format_modules():
        module = importlib.import_module(_module_name(path))
        for name, last_line in _assignments(path):
            size = entries_of(getattr(module, name)).size
            if size > 1 and (_file(path), name) not in LEFT_TO_RULES:
                for start, stop in _stretches(size, parts):
                    line = (
                        f"from tools.mutation.nudge import nudged; {name} = nudged({name}, {start}, {stop})"
                    )
                    yield _mutation(path, name, start, stop, functools.partial(_insert, line, last_line))
    for path in sorted((PACKAGE / "format").rglob("*.npz")):
        with np.load(path) as stored:
            for name, array in stored.items():
                for start, stop in _stretches(array.size, parts):
                    yield _mutation(
                        path, name, start, stop, functools.partial(_nudge_stored, name, start, stop)
                    )


def format_modules() -> list[Path]:
    """Those of the format, and the kernels that they import, directly or not."""
    found = sorted((PACKAGE / "format").rglob("*.py"))
    kernels = {_module_name(path): path for path in (PACKAGE / "kernels").rglob("*.py")}
    for path in found:
        for name in _imports(path):
            if name in kernels and ".toolchain" not in name and kernels[name] not in found:
                found.append(kernels[name])
    return found


def _file(path: Path) -> str:
    return path.relative_to(PACKAGE).as_posix()


def _module_name(path: Path) -> str:
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def _imports(path: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module:
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def _assignments(path: Path) -> Iterator[tuple[str, int]]:
    """Each name that the module assigns, and the line on which it has its value."""
    for statement in ast.parse(path.read_bytes()).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.end_lineno:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            for node in itertools.chain(*map(ast.walk, targets)):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    yield node.id, statement.end_lineno


def _stretches(size: int, parts: int) -> Iterator[tuple[int, int]]:
    return itertools.pairwise(sorted({size * part // parts for part in range(parts + 1)}))


def _mutation(path: Path, name: str, start: int, stop: int, mutate: functools.partial[bytes]) -> Mutation:
    file = _file(path)
    version = 2 if OF_VERSION_2.search(f"{file} {name}") else 1
    return Mutation(file, f"{name}[{start}:{stop}]", mutate, HARMLESS.get((file, name), ""), version)


def _insert(line: str, after: int, source: bytes) -> bytes:
    """At once after the assignment, so that what is made from the table changes with it."""
    lines = source.splitlines(keepends=True)
    return b"".join([*lines[:after], f"{line}\n".encode(), *lines[after:]])


def _nudge_stored(name: str, start: int, stop: int, archive: bytes) -> bytes:
    arrays, out = dict(np.load(io.BytesIO(archive))), io.BytesIO()
    np.savez(out, **arrays | {name: nudged(arrays[name], start, stop)})
    return out.getvalue()
