"""Model files, and the built-in systems, which are model files too.

The YAML is only composed into a tree of strings. No tag is obeyed, `1e-3` and `NO` stay as written,
and each entry keeps its line for the messages.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import yaml

from dedl.errors import InputError, suggest
from dedl.models.expression import number, parse
from dedl.models.model import Model
from dedl.models.parts import Range
from dedl.text import decode, placed, read_bytes

BUILTIN_FOLDER = Path(__file__).with_name("builtin")
MAX_BYTES = 250_000
MAX_ENTRIES = 1000  # of states, of parameters, and of inputs
SECTIONS = ("equations", "parameters", "initial", "t0", "inputs", "values")

_SPACED_MINUS = re.compile(r"^( *[^\s:#]+ *: +)- +", re.MULTILINE)  # to YAML, the start of a list
_TYPESET = str.maketrans({"\t": "  ", "\xa0": " ", "“": '"', "”": '"', "‘": "'", "’": "'"})


@dataclass(frozen=True)
class ModelFile:
    """A model, and apart from it the `values` to simulate with, which no method may see."""

    model: Model
    values: dict[str, float]  # by the name of a parameter, or of a state for its initial value


def read_model(source: str | Path, known: Mapping[str, float] | None = None) -> ModelFile:
    """Read a model file, or the built-in system of that name.

    Parameters named in `known` take those numbers, and so do the constants computed from them.
    """
    with placed(source):
        return _from_yaml(decode(read_bytes(locate(source), MAX_BYTES)).content, known or {})


def locate(source: str | Path) -> Path:
    builtins = {path.stem: path for path in sorted(BUILTIN_FOLDER.glob("*.yaml"))}
    path, name = Path(source), str(source).casefold().replace("-", "_")
    if name in builtins and not path.is_file():
        return builtins[name]
    if not path.exists():
        raise InputError(
            f"there is no such model file. Check the path, or name one of: {', '.join(builtins)}."
        )
    return path


def _from_yaml(text: str, known: Mapping[str, float]) -> ModelFile:
    sections = _entries(_compose(text), SECTIONS)
    equations = _entries(sections.get("equations"))
    if not equations:
        raise InputError("there are no equations. Under 'equations:', write a line like 'x: -k*x'.")
    declared = _entries(sections.get("parameters"))
    inputs = _input_names(sections.get("inputs"))
    _check_names([*equations.items(), *declared.items(), *inputs])

    parameters: dict[str, float | Range] = {}
    for name, node in declared.items():
        parameters[name] = known[name] if name in known else _value(name, node, parameters)
    initial = {
        name: _value(f"initial {name}", node, parameters)
        for name, node in _entries(sections.get("initial"), equations).items()
    }
    t0 = _constant("t0", sections["t0"], parameters) if "t0" in sections else None
    values = {
        name: _constant(name, node, parameters)
        for name, node in _entries(sections.get("values"), [*parameters, *equations]).items()
    }
    texts = {state: _equation(state, node) for state, node in equations.items()}
    model = Model(texts, parameters, initial, t0, tuple(name for name, _ in inputs))
    model.expressions  # noqa: B018 - parse now, while an error can still name the file
    return ModelFile(model, values)


def _compose(text: str) -> yaml.Node | None:
    try:
        return yaml.compose(_SPACED_MINUS.sub(r"\1-", text.translate(_TYPESET)), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"line {line}: {error.problem}. Write each entry as 'name: value', with a space after "
            "the colon, and indent the entries of a section alike."
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("this is not a model file: YAML cannot read it.") from None


def _at(node: yaml.Node, what: str = "") -> AbstractContextManager[None]:
    return placed(f"line {node.start_mark.line + 1}{what and ', '}{what}")


def _entries(node: yaml.Node | None, allowed: Iterable[str] = ()) -> dict[str, yaml.Node]:
    if node is None or not node.value:
        return {}
    with _at(node):
        if not isinstance(node, yaml.MappingNode):
            raise InputError("expected lines of 'name: value', with a space after each colon.")
        if len(node.value) > MAX_ENTRIES:
            raise InputError(f"the section has more than the limit of {MAX_ENTRIES} entries.")
    entries: dict[str, yaml.Node] = {}
    for key, value in node.value:
        with _at(key):
            name = _text(key, "a name")
            if allowed and name not in allowed:
                raise InputError(f"unknown name '{name[:40]}'. {suggest(name[:40], allowed)}")
            if name in entries:
                raise InputError(f"'{name[:40]}' appears twice. Remove one.")
        entries[name] = value
    return entries


def _text(node: yaml.Node, wanted: str) -> str:
    if not isinstance(node, yaml.ScalarNode) or not node.value.strip():
        raise InputError(f"expected {wanted}.")
    return node.value.strip()


def _equation(state: str, node: yaml.Node) -> str:
    with _at(node, state):
        return _text(node, "an expression such as -k*x, or 0")


def _input_names(node: yaml.Node | None) -> list[tuple[str, yaml.Node]]:
    if node is None:
        return []
    with _at(node, "inputs"):
        if len(node.value) > MAX_ENTRIES:
            raise InputError(f"there are more than the limit of {MAX_ENTRIES} inputs.")
        if isinstance(node, yaml.ScalarNode):
            return [(name, node) for name in node.value.replace(",", " ").split()]
        if isinstance(node, yaml.MappingNode):
            raise InputError("expected a list of names, such as [u].")
        return [(_text(item, "a list of names, such as [u]"), item) for item in node.value]


def _check_names(declarations: list[tuple[str, yaml.Node]]) -> None:
    seen = set()
    for name, node in declarations:
        with _at(node):
            if not name.isidentifier():
                raise InputError(
                    f"'{name[:40]}' is not a name. Use letters, digits and _, starting with a "
                    "letter; for dx/dt write just x."
                )
            if name == "t":
                raise InputError("the name t is kept for time. Choose another.")
            if name in seen:
                raise InputError(f"'{name}' is already a state, parameter or input. Rename one.")
        seen.add(name)


def _value(what: str, node: yaml.Node, parameters: Mapping[str, float | Range]) -> float | Range:
    if isinstance(node, yaml.ScalarNode):
        return _constant(what, node, parameters)
    with _at(node, what):
        if not isinstance(node, yaml.SequenceNode) or len(node.value) != 2:
            raise InputError("expected a number, or a range of two numbers such as [0.1, 10].")
    low, high = (_constant(what, end, parameters) for end in node.value)
    with _at(node, what):
        if low >= high:
            raise InputError(
                f"the range [{low:g}, {high:g}] is empty. Put the lower end first, or give one "
                "number for a value that is known."
            )
    return low, high


def _constant(what: str, node: yaml.Node, parameters: Mapping[str, float | Range]) -> float:
    """A number, or arithmetic on numbers and known parameters."""
    with _at(node, what):
        text = _text(node, "a number")
        if text.casefold().lstrip("+-.") in ("inf", "infinity", "nan"):
            raise InputError(f"{text} is not allowed. Give a finite number, however large.")
        used = {name: parameters[name] for name in re.findall(r"\w+", text) if name in parameters}
        numbers = {name: value for name, value in used.items() if not isinstance(value, tuple)}
        if estimated := sorted(used.keys() - numbers.keys()):
            raise InputError(
                f"it depends on {estimated[0]}, which is estimated. Give a number, or a range of "
                "its own."
            )
        return float(parse(text, {name: number(value) for name, value in numbers.items()}))
