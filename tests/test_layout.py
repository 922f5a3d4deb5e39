"""What keeps the package easy to find one's way in, beyond the import contracts of pyproject.toml."""

import ast
from collections import Counter
from pathlib import Path

TOP = Path(__file__).parents[1]
MOST_MODULES = 20  # in a folder


def test_no_folder_is_a_heap():
    counts = Counter(
        path.parent for name in ("rtcodec", "tools", "tests") for path in (TOP / name).rglob("*.py")
    )
    folder, count = counts.most_common(1)[0]
    assert count <= MOST_MODULES, folder


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in (TOP / "rtcodec").rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert names and [name for name, count in names.items() if count > 1] == []
