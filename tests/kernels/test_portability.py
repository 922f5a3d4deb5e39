"""Other CPUs than this one."""

import hashlib
import os
import re
import subprocess
import sys

import pytest
from llvmlite import binding

from rtcodec.cli.main import run
from rtcodec.codec.warmup import warm_up
from rtcodec.kernels.convolution import convolve
from rtcodec.kernels.toolchain import Kernel
from tests.codec.scenes import caller, harsh, noise, pan, slide

VECTOR_TYPE = re.compile(r"<\d+ x (float|i16|i32)>")
NEON = re.compile(r"\bv\d+\.[48][sh]\b")
AARCH64 = 183  # as the machine in an ELF header
SIZE = 80, 72
CODINGS = [
    "--qp 0",
    "--qp 30 --effort best --with fractal",
    "--qp 63",
    "--frame-bits 900",
    "--qp 36 --with whole-frame",
    "--qp 36 --b-frames 2",
]
DECODE = """
import hashlib, pathlib, sys
from numba.core.registry import cpu_target
from rtcodec.media.playback import Playback
from rtcodec.media.recording import Recording

print(*cpu_target.target_context.codegen().magic_tuple()[1:], sep="")
for path in sys.argv[1:]:
    frames = Playback(Recording(pathlib.Path(path).read_bytes()))
    print(hashlib.sha256(b"".join(b"FRAME\\n" + frame.picture.to_bytes() for frame in frames)).hexdigest())
"""


def test_a_cpu_without_wide_vectors_or_fused_products_decodes_the_same_bytes(tmp_path):
    scenes = [caller] * 4 + [pan] * 2 + [harsh] * 2 + [slide, noise]
    frames = b"".join(b"FRAME\n" + scene(*SIZE, tick).to_bytes() for tick, scene in enumerate(scenes))
    source, recon = tmp_path / "source.y4m", tmp_path / "recon.y4m"
    source.write_bytes(b"YUV4MPEG2 W%d H%d F10:1 Ip A1:1 C420jpeg\n" % SIZE + frames)
    recordings, digests = [str(tmp_path / f"{index}.rtc") for index in range(len(CODINGS))], []
    for recording, coding in zip(recordings, CODINGS, strict=True):
        options = ["--size", "{}x{}".format(*SIZE), "--recon", str(recon), *coding.split()]
        assert run(["encode", str(source), recording, *options]) == 0
        digests.append(hashlib.sha256(recon.read_bytes().partition(b"\n")[2]).hexdigest())
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    output = subprocess.check_output([sys.executable, "-c", DECODE, *recordings], env=generic, text=True)
    assert output.split() == ["generic", *digests]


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
    with_neon = set()
    for kernel in kernels:
        code = str(module := retargeted(kernel, raspberry_pi))
        assert "llvm.x86" not in code, kernel.name
        if VECTOR_TYPE.search(code) and NEON.search(raspberry_pi.emit_assembly(module)):
            with_neon.add(kernel.function.__name__)
    assert raspberry_pi.emit_object(retargeted(convolve, raspberry_pi))[18] == AARCH64
    assert {
        "absolute_error",
        "hadamard_cost",
        "interpolate",
        "inverse_transform",
        "blend",
        "convolve",
    } <= with_neon
