"""An outcome as plain values and arrays, which `dedl.storage` can archive."""

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from typing import Any

from dedl.errors import InputError
from dedl.problems.outcome import Estimate, FittedRun, Likelihood, Outcome

# Imported on demand: reading one method's result must not depend on the other's code.
_FIELD_CLASSES = {
    "equations": ("dedl.models.model", "Model"),
    "refined-network": ("dedl.discovery.network", "Network"),
    "paper-network": ("dedl.paper.field", "LearnedField"),
}


def export_outcome(outcome: Outcome) -> dict[str, Any]:
    return _members(outcome) | {
        "dynamics": export_field(outcome.dynamics),
        "likelihood": outcome.likelihood and _members(outcome.likelihood),
        "runs": [_members(run) for run in outcome.runs],
        "parameters": {name: _members(entry) for name, entry in outcome.parameters.items()},
    }


def restore_outcome(stored: Mapping[str, Any]) -> Outcome:
    parameters = {
        name: Estimate(**entry | {"interval": entry["interval"] and tuple(entry["interval"])})
        for name, entry in stored["parameters"].items()
    }
    rebuilt = {
        "dynamics": restore_field(stored["dynamics"]),
        "runs": tuple(FittedRun(**run) for run in stored["runs"]),
        "parameters": parameters,
        "likelihood": stored.get("likelihood") and Likelihood(**stored["likelihood"]),
        "warnings": tuple(stored["warnings"]),
    }
    return Outcome(**{**stored, **rebuilt})


def export_field(field: Any) -> dict[str, Any]:
    return {"kind": field.kind, "content": field.export()}


def restore_field(stored: Mapping[str, Any]) -> Any:
    if stored["kind"] not in _FIELD_CLASSES:
        raise InputError(f"This release knows no field of kind {stored['kind']!r}. Upgrade dedl.")
    module, name = _FIELD_CLASSES[stored["kind"]]
    return getattr(import_module(module), name).restore(stored["content"])


def _members(instance: Any) -> dict[str, Any]:
    return {item.name: getattr(instance, item.name) for item in fields(instance)}
