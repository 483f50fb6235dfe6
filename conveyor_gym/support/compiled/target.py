"""The CPU that Numba compiles for, and the width of its vectors."""

import os

import llvmlite.binding as llvm
from numba import config

from conveyor_gym.errors import InputError

WIDTHS = (16, 32, 64)

_ADD_BYTES = """
define void @double(<64 x i8>* %bytes) {
  %before = load <64 x i8>, <64 x i8>* %bytes
  %after = add <64 x i8> %before, %before
  store <64 x i8> %after, <64 x i8>* %bytes
  ret void
}
"""


def register_bytes(triple: str, cpu: str, features: str) -> int:
    """The bytes that one instruction of a CPU can add. LLVM knows each CPU, so it is asked."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=0)
    code = machine.emit_assembly(llvm.parse_assembly(_ADD_BYTES))
    adds = "".join(line for line in code.splitlines() if "paddb" in line)
    return 64 if "zmm" in adds else 32 if "ymm" in adds else 16


def vector_width() -> int:
    """The width of this process's target. CONVEYOR_GYM_LANES overrides it, on any CPU."""
    if chosen := os.environ.get("CONVEYOR_GYM_LANES"):
        if chosen not in map(str, WIDTHS):
            raise InputError(f"CONVEYOR_GYM_LANES must be one of {WIDTHS}, not {chosen!r}.")
        return int(chosen)
    cpu = llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = _host_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return register_bytes(llvm.get_process_triple(), cpu, features)


def _host_features() -> str:
    """Lists the features of this machine's CPU that Numba uses, in LLVM's notation."""
    try:
        features = str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot detect them on every system.
        return ""
    if config.ENABLE_AVX:
        return features
    return features.replace("+avx", "-avx")
