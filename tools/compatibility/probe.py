"""Prints, as JSON, the commands and the Python API of whichever rtcodec is installed.

It runs in a side's own environment, so it imports nothing else of this checkout. Each subject, such as an
option or a method, `offers` what a caller may rely on and `needs` what a caller must give.
Given the path of a manual, it leaves out the Python names that the manual does not make public.
"""

import contextlib
import dataclasses
import enum
import inspect
import json
import re
import runpy
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import typer.core

import rtcodec

Subject = tuple[str, dict[str, list[str]]]

# Each is given to every option, to learn which take it and as what.
SPELLINGS = (
    *("0", "4", "1280", "7.5", "0.05", "30000/1001", "10Hz", "16k", "16kbps", "0.1M", "300ms", "2s", "2min"),
    *("5%", "32dB", "sqcif", "qcif", "cif", "4cif", "320x240", "8k,16k", "10-19", "10-"),
    *("quadtree,vectors,regions,splits,mask",),
)
SAMPLE_SIDE = 32  # pixels


def subject(name: str, offers: Iterable[str] = (), needs: Iterable[str] = ()) -> Subject:
    return name, {"offers": list(offers), "needs": list(needs)}


def command_line() -> Iterator[Subject]:
    """The command is caught as it is about to run, wherever the package keeps it."""
    with (
        mock.patch.object(typer.core.TyperGroup, "main", autospec=True, return_value=0) as main,
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("rtcodec", run_name="__main__")
    yield from _command("rtcodec", main.call_args.args[0])


def _command(name: str, command: Any) -> Iterator[Subject]:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    labelled = {f"argument {place}": each for place, each in enumerate(arguments, 1)}
    labelled |= {flag: each for each in command.params if each not in arguments for flag in each.opts}
    helps = [f"help on {flag}" for flag in command.context_settings.get("help_option_names", ())]
    yield subject(name, helps, [label for label, each in labelled.items() if each.required])
    for label, parameter in labelled.items():
        yield subject(f"{name} {label}", _option(parameter, typer.Context(command)))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", inner)


def _option(parameter: Any, context: typer.Context) -> Iterator[str]:
    if not parameter.required:
        yield f"the default {parameter.default}"
    if parameter.multiple:
        yield "being repeated"
    if getattr(parameter, "is_flag", False):
        yield "use without a value"
        return
    choices = [word for word in (parameter.metavar or "").split("|") if word.islower()]
    for text in (*SPELLINGS, *choices):
        with contextlib.suppress(typer.BadParameter):
            value = parameter.process_value(context, [text] if parameter.multiple else text)
            yield f"reading {text} as {[*map(str, value)] if isinstance(value, list) else value}"


class PythonApi:
    def __init__(self, manual: str | None) -> None:
        self._code = None if manual is None else " ".join(re.findall(r"```.*?```|`.*?`", manual, re.DOTALL))
        encoder = rtcodec.Encoder(SAMPLE_SIDE, SAMPLE_SIDE)
        picture = rtcodec.Picture.from_bytes(bytes(SAMPLE_SIDE**2 * 3 // 2), SAMPLE_SIDE, SAMPLE_SIDE)
        # Only an instance shows the attributes that `__init__` sets.
        samples = (encoder, encoder.encode(picture), rtcodec.Decoder(SAMPLE_SIDE, SAMPLE_SIDE), picture)
        self._samples: dict[type, object] = {type(sample): sample for sample in samples}

    def subjects(self) -> Iterator[Subject]:
        for name in rtcodec.__all__:
            value = getattr(rtcodec, name)
            if isinstance(value, type):
                yield from self._class(name, value)
            else:
                yield self._function(name, value)

    def _is_public(self, name: str, after: str = r"\b") -> bool:
        is_named = self._code is None or re.search(rf"\b{name}{after}", self._code)
        return bool(is_named) and not name.startswith("_")

    def _class(self, name: str, kind: type) -> Iterator[Subject]:
        bases = [
            base for base in kind.__mro__ if base.__module__ == "builtins" or base.__name__ in dir(rtcodec)
        ]
        yield subject(name, [f"being a {base.__name__}" for base in bases])
        if issubclass(kind, enum.Enum):
            for label, member in kind.__members__.items():  # the manual keeps a flag's number private
                yield subject(
                    f"{name}.{label}", [] if isinstance(member, enum.Flag) else [repr(member.value)]
                )
        elif not issubclass(kind, Exception):
            if self._is_public(name, after=r"\("):
                yield self._function(f"{name}()", kind)
            yield from self._members(name, kind)

    def _members(self, name: str, kind: type) -> Iterator[Subject]:
        holder = self._samples.get(kind, kind)
        for member in filter(
            self._is_public, sorted({*dir(holder), *getattr(kind, "__dataclass_fields__", ())})
        ):
            value = getattr(holder, member, None)
            if inspect.isroutine(value):
                yield self._function(f"{name}.{member}", value)
            else:
                is_assignable = holder is not kind and _is_assignable(holder, member)
                yield subject(f"{name}.{member}", ["assignment"] if is_assignable else [])

    def _function(self, name: str, function: Callable[..., object]) -> Subject:
        is_awaited, is_iterated = inspect.iscoroutinefunction(function), inspect.isasyncgenfunction(function)
        offers, needs = ["`await`" if is_awaited else "`async for`" if is_iterated else "a plain call"], []
        for place, (label, parameter) in enumerate(inspect.signature(function).parameters.items(), 1):
            if parameter.default is parameter.empty:
                if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                    needs.append(label)
            elif self._is_public(label):
                offers += self._default(label, parameter.default)
            else:
                continue
            if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
                offers.append(f"{label} as argument {place}")
            if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
                offers.append(f"{label} by name")
        return subject(name, offers, needs)

    def _default(self, label: str, value: Any) -> Iterator[str]:
        """Piece by piece, so that a default may gain a flag or a field."""
        if isinstance(value, enum.Flag):
            yield from (f"{member.name} in {label} by default" for member in value)
        elif dataclasses.is_dataclass(value):
            for field in filter(self._is_public, (each.name for each in dataclasses.fields(value))):
                yield from self._default(f"{label}.{field}", getattr(value, field))
        else:
            yield f"{label}={value!r} by default"


def _is_assignable(instance: object, name: str) -> bool:
    try:
        setattr(instance, name, getattr(instance, name))
    except AttributeError:
        return False
    return True


if __name__ == "__main__":
    manual = Path(sys.argv[1]).read_text(encoding="utf-8") if sys.argv[1:] else None
    print(json.dumps(dict([*command_line(), *PythonApi(manual).subjects()])))
