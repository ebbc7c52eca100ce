"""Reads the kernels' machine code, for this machine and for other processors."""

import re
from typing import Any, NamedTuple
from unittest import mock

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary

from benchmarks.mixtures import built_in
from swathmix.core.records import LineFormat
from swathmix.ops.kernels import projection
from swathmix.ops.kernels.tiles import TileType
from swathmix.ops.unmixing import finish
from swathmix.ops.unmixing.numerics import active_set, affine, face_tables, faces, simplex
from swathmix.ops.unmixing.unmixer import LineUnmixer

HOT_KERNELS: dict[str, Any] = {
    "projection": projection._project,
    "affine map": affine._transform,
    "face tables": face_tables._mend,
    "guessing faces": faces.guess_faces,
    "solving faces": faces.solve_faces,
    "active set": active_set._descend,
    "simplex projection": simplex.project_onto_simplex,
    "residuals": finish.write_residuals,
}
_SINGLE, _DOUBLE = TileType(numba.float32), TileType(numba.float64)
_INNER_SIGNATURES = {  # of kernels that only other kernels call
    "guessing faces": (numba.float32[:, :, :, ::1], numba.float64, _DOUBLE, _SINGLE),
    "solving faces": (numba.float64[:, ::1], *[_DOUBLE] * 3),
    "active set": (
        *(numba.float64[:, ::1], numba.float64),
        *(_DOUBLE, _SINGLE, _DOUBLE, TileType(numba.intp), _DOUBLE),
    ),
}
PROCESSORS = {  # LLVM's name for each, and its architecture
    "x86-64": "x86_64",  # SSE2 alone
    "haswell": "x86_64",  # AVX2
    "skylake-avx512": "x86_64",
    "znver4": "x86_64",  # AVX-512
    "cortex-a53": "aarch64",  # NEON
}
_X86 = re.compile(r"\tv?(?:fn?m(?:add|sub)\d+|add|sub|mul|div)([ps])([sd])\t.*%([xyz])mm")
_X86_BYTES = {"x": 16, "y": 32, "z": 64, "s": 4, "d": 8}  # of a register, and of a value
_ARM_ARITHMETIC = r"\t(?:fml[as]|fn?m(?:add|sub)|fadd|fsub|fmul|fdiv)"
_ARM_VECTOR = re.compile(rf"{_ARM_ARITHMETIC}(?:\tv\d+)?\.(\d)[sd]")
_ARM_SCALAR = re.compile(rf"{_ARM_ARITHMETIC}\t[sd]\d")


class Arithmetic(NamedTuple):
    """How many values the floating-point instructions compute, which no vector width changes."""

    vector: int
    scalar: int
    widest_bits: int  # of the vector registers that they use


def count_arithmetic(assembly: str) -> Arithmetic:
    vector = sum(map(int, _ARM_VECTOR.findall(assembly)))
    scalar = len(_ARM_SCALAR.findall(assembly))
    widest = 16 if vector else 0
    for form, precision, register in _X86.findall(assembly):
        if form == "p":
            vector += _X86_BYTES[register] // _X86_BYTES[precision]
            widest = max(widest, _X86_BYTES[register])
        else:
            scalar += 1
    return Arithmetic(vector, scalar, 8 * widest)


def read_kernel(name: str) -> tuple[dict[str, Arithmetic], bool]:
    """A kernel's arithmetic "here" and on PROCESSORS, and whether its IR has no x86 intrinsics."""
    for solver in "nnsto", "maps":
        unmixer = LineUnmixer(built_in(8), LineFormat(16, 224, "uint16"), solver)
        unmixer.unmix(np.ones((16, 224), np.uint16), 0)
    # Code loaded from the cache can't be inspected.
    kernel = HOT_KERNELS[name]
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    signature = _INNER_SIGNATURES.get(name) or kernel.signatures[0]
    # The kernel's own IR, before it is optimised for this machine or linked with numba's runtime.
    with mock.patch.object(
        JITCodeLibrary, "add_ir_module", autospec=True, side_effect=JITCodeLibrary.add_ir_module
    ) as added:
        fresh.compile(signature)
    library = fresh.overloads[signature].library
    code = next(str(call.args[1]) for call in added.call_args_list if call.args[0] is library)
    counts = {"here": count_arithmetic(fresh.inspect_asm(signature))}
    counts |= {cpu: count_arithmetic(_assembly(code, cpu)) for cpu in PROCESSORS}
    return counts, "llvm.x86." not in code


def _assembly(code: str, cpu: str) -> str:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    triple = f"{PROCESSORS[cpu]}-unknown-linux-gnu"
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu=cpu, opt=3)
    module = llvm.parse_assembly(code)
    module.triple, module.data_layout = triple, str(machine.target_data)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return machine.emit_assembly(module)
