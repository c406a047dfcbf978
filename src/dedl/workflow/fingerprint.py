"""A hash of the code that a job runs, so that an edit reruns what uses it and nothing else."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_SOURCE_ROOT = Path(__file__).parents[2]


@cache
def fingerprint(module: str, unused: tuple[str, ...] = ()) -> str:
    """Covers `module` and all of this package that it imports, except the modules `unused`.

    Comments, docstrings and layout do not count.
    """
    reached, pending = set(unused), [module]
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += _read(name)[1]
    code = "\n".join(_read(name)[0] for name in sorted(reached - set(unused)))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def digest(*files: Path) -> str:
    """Of the content of files that are not code, such as templates."""
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def _file(module: str) -> Path:
    return _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """The module's code in a normal form, and the modules of this package that it imports."""
    tree = ast.parse(_file(module).read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_docstring(statement)]
    ours = [name for name in _imports(tree) if name.startswith("dedl.") and _file(name).is_file()]
    return ast.unparse(tree), ours


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _imports(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
