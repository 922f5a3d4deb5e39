"""Code for another CPU than this one. The conformance tests decode on the baseline of this one."""

import re

import pytest
from llvmlite import binding

from rtcodec.kernels.convolution import convolve
from rtcodec.kernels.toolchain import Kernel
from rtcodec.warmup import warm_up

VECTOR_TYPE = re.compile(r"<\d+ x (float|i16|i32)>")
NEON_REGISTER = re.compile(r"\b[qv]\d+\b")  # a kernel that only copies needs no lanes
NEON_LANES = re.compile(r"\bv\d+\.[48][sh]\b")
AARCH64 = 183  # as the machine in an ELF header


@pytest.fixture(scope="module")
def raspberry_pi():
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this build of llvmlite has no AArch64")
    return target.create_target_machine(cpu="cortex-a72", reloc="pic", codemodel="small")


def retargeted(kernel, machine):
    """The kernel's LLVM code, as optimised for this machine, is handed to the other's code generator."""
    module = binding.parse_bitcode(kernel._library._get_module_for_linking().as_bitcode())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module


def test_every_vector_kernel_of_a_call_compiles_to_neon(raspberry_pi, monkeypatch):
    kernels, load = [], Kernel.load
    monkeypatch.setattr(Kernel, "load", lambda kernel: (load(kernel), kernels.append(kernel)))
    warm_up()
    with_lanes = set()
    for kernel in kernels:
        code = str(module := retargeted(kernel, raspberry_pi))
        assert "llvm.x86" not in code, kernel.name
        if VECTOR_TYPE.search(code):
            assembly = raspberry_pi.emit_assembly(module)
            assert NEON_REGISTER.search(assembly), kernel.name
            if NEON_LANES.search(assembly):
                with_lanes.add(kernel.function.__name__)
    assert raspberry_pi.emit_object(retargeted(convolve, raspberry_pi))[18] == AARCH64
    assert {
        "absolute_error",
        "hadamard_cost",
        "interpolate",
        "inverse_transform",
        "blend",
        "convolve",
    } <= with_lanes
