"""The YAML file that names a problem's model and tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dedl.errors import InputError, suggest
from dedl.text import decode, placed, read_bytes

MAX_BYTES = 1_000_000
_MARK = re.compile(rb"""(?:^|[{,] *|\xef\xbb\xbf)["']?(?:format_version|problems)["']? *:""", re.M)
_TABLES = ("parameter", "observable", "measurement", "condition", "experiment", "mapping")
_REQUIRED = _TABLES[:3]
_OTHER_KEYS = ("format_version", "problems", "id", "extensions", "visualization_files")


@dataclass(frozen=True)
class Files:
    version: int
    model: Path
    tables: dict[str, list[Path]]  # by kind, such as "measurement"

    @property
    def paths(self) -> list[Path]:
        return [self.model, *(path for paths in self.tables.values() for path in paths)]


def is_petab(source: object) -> bool:
    if not isinstance(source, str | Path) or not Path(source).is_file():
        return False
    with Path(source).open("rb") as file:
        return bool(_MARK.search(file.read(MAX_BYTES)))


def read_files(path: Path) -> Files:
    with placed(path):
        top = _load(path)
        version = str(top.get("format_version", ""))
        if (major := version.partition(".")[0]) not in ("1", "2"):
            raise InputError(f"format_version is '{version[:40]}'. PEtab 1 and 2 are supported.")
        _refuse_extensions(top.get("extensions") or {})
        problems = top.get("problems") or []
        if not isinstance(problems, list) or not all(isinstance(x, dict) for x in problems):
            raise InputError("problems must be a list, whose entries name the files.")
        named: dict[str, list[Path]] = {kind: [] for kind in (*_TABLES, "sbml", "model")}
        known = [*(f"{kind}_files" for kind in named), "parameter_file", *_OTHER_KEYS]
        for key, entry in (item for section in (top, *problems) for item in section.items()):
            with placed(str(key)[:40]):
                if key not in known:
                    raise InputError(f"the key is not known. {suggest(str(key)[:40], known)}")
                if key not in _OTHER_KEYS:
                    paths = named[key.rpartition("_")[0]]
                    found = [_located(path.parent, name) for name in _names(entry)]
                    paths += [file for file in dict.fromkeys(found) if file not in paths]
        models = named.pop("sbml") + named.pop("model")
        if len(models) != 1:
            raise InputError(
                f"it names {len(models)} models, and a problem with one is supported. Name one "
                f"SBML file under {'sbml' if major == '1' else 'model'}_files."
            )
        if missing := [kind for kind in _REQUIRED if not named[kind]]:
            raise InputError(f"it names no {missing[0]} table. Add one.")
    return Files(int(major), models[0], named)


def _load(path: Path) -> dict[str, Any]:
    try:
        top = yaml.load(decode(read_bytes(path, MAX_BYTES)).content, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: {error.problem}. Mend the YAML.") from None
    except (yaml.YAMLError, RecursionError):
        top = None
    if not isinstance(top, dict):
        raise InputError("this is not a PEtab problem, which starts with format_version.")
    return {key: None if entry == "null" else entry for key, entry in top.items()}


def _refuse_extensions(extensions: Any) -> None:
    if not isinstance(extensions, dict):
        raise InputError("PEtab extensions are not supported. Remove them.")
    for name, entry in extensions.items():
        if not isinstance(entry, dict) or str(entry.get("required")).casefold() != "false":
            raise InputError(f"the PEtab extension '{name[:40]}' is not supported.")


def _names(entry: Any) -> list[str]:
    if isinstance(entry, Mapping):  # models, by their ids
        models = [model if isinstance(model, Mapping) else {} for model in entry.values()]
        if others := [x["language"] for x in models if x.get("language", "sbml") != "sbml"]:
            raise InputError(f"the language '{str(others[0])[:40]}' is not supported. Use SBML.")
        entry = [model.get("location") for model in models]
    names = entry if isinstance(entry, list) else [entry] if entry and entry != "null" else []
    if not all(isinstance(name, str) for name in names):
        raise InputError("expected the name of a file, or a list of names.")
    return names


def _located(folder: Path, name: str) -> Path:
    if "://" in name:
        raise InputError(f"{name[:200]} is an address. Download the file, and give its path.")
    if not (folder / name).is_file():
        raise InputError(
            f"there is no file {folder / name}. Paths start at the YAML file's folder."
        )
    return folder / name
