"""Entry points into the kernels. Numba compiles each once, and later runs load the object code.

Loading needs no import of Numba, which would take longer than most fits.
"""

import ctypes
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite

from dedl.native.kernel import KERNELS
from dedl.native.machine import MachineCode, processor
from dedl.native.record import Record
from dedl.storage import replacing

_DIGEST_BYTES = 32
_LOADING = threading.Lock()


class Library:
    """Kernels of one module that each take a record and return an int."""

    def __init__(self, *functions: Callable[[Any], int]) -> None:
        self._functions = functions
        self._calls: dict[Callable[[Any], int], Callable[[int], int]] = {}

    def call(self, function: Callable[[Any], int], record: Record) -> int:
        """Other threads run meanwhile."""
        if not self._calls:
            self.load()
        return self._calls[function](record.address)

    def load(self) -> None:
        with _LOADING:
            if not self._calls:
                self._code = code = MachineCode(objects=_object_code(self._functions))
                prototype = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
                self._calls = {f: prototype(code.address(f.__name__)) for f in self._functions}


def cache_folders() -> list[Path]:
    """Where compiled kernels are kept. The first that can be written takes new ones."""
    folders = [Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # a cluster's job may have no home
        folders.insert(0, Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dedl")
    chosen = os.environ.get("DEDL_CACHE")
    return [Path(chosen)] if chosen else folders


def _object_code(functions: Sequence[Callable[..., int]]) -> bytes:
    """From the cache if it is there and whole. With nowhere to write, each run compiles anew."""
    home = functions[0].__module__
    name = f"kernels-{_fingerprint(home)}.o"
    for folder in cache_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(code).digest() == digest:
                return code
    if sys.stderr is not None and sys.stderr.isatty():
        print("Compiling the solver for this processor. That is done once.", file=sys.stderr)
    # In a process of its own, since the build changes Numba's settings.
    command = [sys.executable, "-m", "dedl.native.build", home, *(f.__name__ for f in functions)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    built = subprocess.run(command, capture_output=True, env=environment)
    if built.returncode:
        raise RuntimeError(f"The solver did not compile:\n{built.stderr.decode(errors='replace')}")
    code = built.stdout
    for folder in cache_folders():
        with suppress(OSError):
            with replacing(folder / name) as scratch:
                scratch.write_bytes(hashlib.sha256(code).digest() + code)
            break
    return code


def _fingerprint(home: str) -> str:
    """Of the processor, and of the source of each module whose kernels or records are in reach.

    A module of constants counts if it is imported whole.
    """
    reached: dict[str, ModuleType] = {}
    pending = [home]
    while pending:
        if (name := pending.pop()).startswith("dedl.") and name not in reached:
            reached[name] = sys.modules[name]
            members = vars(reached[name]).values()
            pending += [m.__module__ for m in members if _is_native(m)]
            pending += [m.__name__ for m in members if isinstance(m, ModuleType)]
    files = {Path(str(module.__file__)) for module in reached.values()}
    digest = hashlib.sha256(repr((processor(), llvmlite.__version__)).encode())
    for file in sorted(files | set(Path(__file__).parent.glob("*.py"))):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:20]


def _is_native(member: object) -> bool:
    is_record = isinstance(member, type) and issubclass(member, Record)
    return is_record or any(member is function for function in KERNELS)
