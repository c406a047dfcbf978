"""Which columns each table has."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches

from dedl.problems.petab.files import Files
from dedl.problems.petab.tables import Row, read_rows

_REQUIRED = {
    "parameter": ("parameterId", "estimate"),
    "observable": ("observableId", "observableFormula", "noiseFormula"),
    "measurement": ("observableId", "time", "measurement"),
    "condition": ("conditionId",),
    "experiment": ("experimentId", "time", "conditionId"),
    "mapping": ("petabEntityId", "modelEntityId"),
}
_ALSO_REQUIRED: dict[int, dict[str, tuple[str, ...]]] = {
    1: {"measurement": ("simulationConditionId",)},
    2: {"condition": ("targetId", "targetValue")},
}
# Without one of these a problem is still valid, but another problem.
_OPTIONAL = ("parameterScale", "observableTransformation", "noiseDistribution")
_OF_VERSION = {
    1: ("preequilibrationConditionId", "objectivePriorType", "objectivePriorParameters"),
    2: ("experimentId", "priorDistribution", "priorParameters"),
}
_HARMLESS = (
    "parameterName", "parameterType", "experimentName", "initializationPriorType",
    "initializationPriorParameters", "observableParameters", "noiseParameters",
    "simulationConditionId", "parameterId",
)  # fmt: skip


def read_tables(files: Files) -> dict[str, list[Row]]:
    more = _ALSO_REQUIRED[files.version]
    return {
        kind: read_rows(files.tables[kind], (*columns, *more.get(kind, ())))
        for kind, columns in _REQUIRED.items()
    }


def doubts(tables: Mapping[str, list[Row]], version: int) -> Iterator[str]:
    """PEtab allows any other column, so one that is misspelt would pass unseen."""
    known = {name.casefold(): name for name in (*_OPTIONAL, *_OF_VERSION[version])}
    foreign = set(_OF_VERSION[3 - version]) - {"experimentId"}  # a common label in version 1
    for kind in ("parameter", "observable", "measurement"):
        filled = {
            (row.path, key): row for row in tables[kind] for key in row.cells if row.text(key)
        }
        for (path, column), row in filled.items():
            if column in (*known.values(), *_HARMLESS):
                continue
            near = get_close_matches(column.casefold(), known, n=1, cutoff=0.85)
            if column in foreign:
                yield f"{path.name}: {column} is not used: PEtab {version} has no such column."
            elif near and known[near[0]] not in row.cells:
                yield f"{path.name}: {column} is not used. If it means {known[near[0]]}, rename it."
