"""From a Python function to LLVM's code, by the few of Numba's steps that our functions need."""

from __future__ import annotations

import functools
from typing import Any

from llvmlite import ir
from numba.core import compiler, cpu_options, typed_passes, typing, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

from rtcodec.kernels.toolchain.views import BOUNDS_CHECK

STEPS = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Typing(typing.Context):
    """Numba works out the type of each `+` afresh, from scores of rules. This remembers the answers."""

    def __init__(self) -> None:
        super().__init__()
        self._answers: dict[Any, Any] = {}

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return super().resolve_function_type(function, arguments, keywords)
        question = function, *arguments
        if question not in self._answers:
            self._answers[question] = super().resolve_function_type(function, arguments, keywords)
        return self._answers[question]


@functools.cache
def _typing() -> _Typing:
    return _Typing()


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for step in STEPS:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


class _KernelLibrary(JITCodeLibrary):
    """It is optimised once, as a whole. Numba would do that three times, to prune reference counts."""

    def add_ir_module(self, module: Any) -> None:
        _forbid_unrolling(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        builder = self.codegen._pass_builder(loop_vectorize=False)  # kernels name their own vectors
        builder.getModulePassManager().run(self._final_module, builder)


class _InlineLibrary(_KernelLibrary):
    """It only melts into its callers, so it needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _forbid_unrolling(module: Any) -> None:
    """Of loops whose length is unknown. Ours run for a few turns, so unrolled they are slower and larger."""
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


def compile_function(function: Any, arguments: tuple[Any, ...], result: Any, *, is_inline: bool) -> Any:
    flags = compiler.Flags()
    flags.nrt = False
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.forceinline = is_inline
    flags.boundscheck = BOUNDS_CHECK
    flags.error_model = "numpy"
    flags.fastmath = cpu_options.FastMathOptions(False)
    target = cpu_target.target_context
    library = (_InlineLibrary if is_inline else _KernelLibrary)(target.codegen(), function.__qualname__)
    library.enable_object_caching()
    return compiler.compile_extra(
        _typing(), target, function, arguments, result, flags, {}, library, _Pipeline
    )
