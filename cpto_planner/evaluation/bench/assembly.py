"""Makes machine code for any processor, and counts its floating-point instructions."""

import re
from collections import Counter

from llvmlite import binding
from numba.core.registry import cpu_target

from cpto_planner.evaluation.bench.report import Row

AARCH64 = ("aarch64-unknown-linux-gnu", "generic", "")  # Triple, processor and features: plain NEON.
FLOAT32, FLOAT64 = 32, 64  # The widths of scalar instructions.

_X86 = re.compile(r"v?(?:add|sub|mul|div|sqrt|min|max|rcp\d*|rsqrt\d*|fn?m(?:add|sub)\d*)([ps])([sd])\s")
_ARM = re.compile(r"f(?:add|sub|mul|div|sqrt|min|max|ml[as]|n?m(?:add|sub))\w*[\s.]")
_LONG_LABEL = re.compile(r"(?:^|(?<=%))[\w.$]{200,}", re.MULTILINE)
_REGISTER_BITS = (("zmm", 512), ("ymm", 256))
_PROBE = """
define void @probe(<16 x float>* %place) {
  %value = load <16 x float>, <16 x float>* %place
  %square = fmul <16 x float> %value, %value
  store <16 x float> %square, <16 x float>* %place
  ret void
}"""


def vector_bits(target: tuple[str, str, str] | None = None) -> int:
    """The registers' width in the code that Numba makes, which its environment variables can change."""
    target = target or cpu_target.target_context.codegen().magic_tuple()
    return max(_width(line.strip()) for line in assembly_for(target, _PROBE).splitlines())


def assembly_for(target: tuple[str, str, str], code: str) -> str:
    """From LLVM code, which may have been optimised for another processor."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    triple, processor, features = target
    machine = binding.Target.from_triple(triple).create_target_machine(processor, features, opt=3)
    module = binding.parse_assembly(_portable(code))
    module.triple, module.data_layout = triple, str(machine.target_data)
    return str(machine.emit_assembly(module))


def _portable(code: str) -> str:
    code = re.sub(r'"(target|tune)-(cpu|features)"="[^"]*"', "", code)
    # Numba's reference counting has an x86 instruction. It becomes a call, and is no floating-point work.
    code = code.replace("@llvm.x86.atomic.", "@x86.atomic.")
    # LLVM writes longer labels than it reads.
    names: dict[str, str] = {}
    return re.sub(_LONG_LABEL, lambda name: names.setdefault(name[0], f"_name{len(names)}_"), code)


def count_instructions(assembly: str) -> Row:
    widths = Counter(filter(None, (_width(line.strip()) for line in assembly.splitlines())))
    scalars = {"scalar_float32": widths.pop(FLOAT32, 0), "scalar_float64": widths.pop(FLOAT64, 0)}
    usual = widths.most_common(1)[0][0] if widths else None
    return {"vector": sum(widths.values()), "vector_bits": usual} | scalars


def _width(instruction: str) -> int:
    """The bits that it works on, or 0 for what is no floating-point arithmetic."""
    if x86 := _X86.match(instruction):
        if x86[1] == "s":
            return FLOAT32 if x86[2] == "s" else FLOAT64
        return next((bits for name, bits in _REGISTER_BITS if name in instruction), 128)
    if _ARM.match(instruction):
        if re.search(r"\.(4s|2d)", instruction):
            return 128
        return FLOAT64 if re.search(r"\sd\d", instruction) else FLOAT32
    return 0
