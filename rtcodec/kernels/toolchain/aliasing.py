"""What LLVM may assume about memory. Without it, each store to a block reloads every field in the loop."""

from __future__ import annotations

from typing import Any

from llvmlite import ir


def apart(access: Any, kind: object) -> Any:
    """Mark a load or a store as never touching what those of another kind touch."""
    module, offset = access.module, ir.IntType(64)(0)
    node = module.add_metadata([str(kind), module.add_metadata(["rtcodec"]), offset])
    access.set_metadata("tbaa", module.add_metadata([node, node, offset]))
    return access


def unchanging(load: Any) -> Any:
    """Mark a load as giving the same value for as long as a kernel runs."""
    load.set_metadata("invariant.load", load.module.add_metadata([]))
    return load
