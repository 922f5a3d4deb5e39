"""Keeps LLVM from unrolling loops whose length it does not know.

Ours run for a few turns, over the rows of a small block, so the unrolled code is slower as well as larger.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core.codegen import JITCodeLibrary


class ShortLoopLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        for function in module.functions:
            passed = set()
            for block in function.blocks:
                passed.add(block.name)
                jump = block.terminator
                if any(isinstance(target, ir.Block) and target.name in passed for target in jump.operands):
                    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
                    loop.operands = (loop, hint)  # LLVM tells loops apart by a node that names itself
                    jump.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)
