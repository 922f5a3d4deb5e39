"""What was written for the old side still works on the new: command lines, and Python programs."""

import functools
import json
import re
from pathlib import Path

from tools.compatibility import Check
from tools.compatibility.loopback import free_port
from tools.compatibility.sides import Side

PROBE, PROGRAM = Path(__file__).with_name("probe.py"), Path(__file__).with_name("program.py")
# As the manual's examples have them.
EXAMPLE_PORT = "5004"
EXAMPLE_CLIP = "talk.mp4"


def checks(old: Side, new: Side, manual: str) -> dict[str, Check]:
    """`manual` is the old side's docs/api.md."""
    return {
        f"commands, flags and Python names of {old.name}": functools.partial(_compare, old, new, manual),
        f"examples in the manual of {old.name}": functools.partial(_run_examples, old, new, manual),
        f"a program that runs on {old.name}": functools.partial(_run_program, old, new),
    }


def _compare(old: Side, new: Side, manual: str, folder: Path) -> list[str]:
    (folder / "api.md").write_text(manual, encoding="utf-8")
    before, now = json.loads(old.python(PROBE, folder / "api.md")), json.loads(new.python(PROBE))
    problems = []
    for name, was in before.items():
        if name not in now:
            problems.append(f"{name} is gone")
            continue
        problems += [f"{name} has lost {each}" for each in was["offers"] if each not in now[name]["offers"]]
        problems += [f"{name} now needs {each}" for each in now[name]["needs"] if each not in was["needs"]]
    return problems


def _run_program(old: Side, new: Side, folder: Path) -> list[str]:
    """It raises what it finds."""
    for side in (old, new):
        side.python(PROGRAM, str(free_port()), folder=folder)
    return []


def _run_examples(old: Side, new: Side, manual: str, folder: Path) -> list[str]:
    old.run("encode scene clip.rtc --duration 1 --effort fast", folder)
    old.run(f"decode clip.rtc {EXAMPLE_CLIP}", folder)
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    problems = [] if examples else ["the manual has no example"]
    for number, example in enumerate(examples, 1):
        program = folder / f"example_{number}.py"
        program.write_text(example.replace(EXAMPLE_PORT, str(free_port())), encoding="utf-8")
        if not new.python(program, folder=folder) and "print(" in example:
            problems.append(f"example {number} printed nothing")
    return problems
