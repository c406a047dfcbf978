"""LLVM for this processor: from its instructions to object code, and from that to addresses."""

from functools import cache
from typing import Any

from llvmlite import binding


@cache
def processor() -> tuple[str, str, str]:
    """All that object code depends on: the platform, the processor's name, and its features."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # not every platform tells
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def target_machine(effort: int = 2) -> Any:
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(name, features, opt=effort, jit=True)


class MachineCode:
    """Loaded code, whose addresses hold for as long as this object lives."""

    def __init__(self, instructions: str = "", *, objects: bytes = b"", effort: int = 2) -> None:
        machine = target_machine(effort)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(instructions), machine)
        if objects:
            self._engine.add_object_file(binding.ObjectFileRef.from_data(objects))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))
