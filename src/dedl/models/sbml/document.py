"""Open an SBML file, and refuse by name what would be simulated wrongly."""

import re
from pathlib import Path
from typing import Any

import libsbml

from dedl.errors import InputError
from dedl.text import decode, read_bytes

MAX_BYTES = 100_000_000
_HARMLESS_PACKAGES = {"core", "layout", "render", "groups", "l3v2extendedmath"}
_ABOUT_NOTES = {*range(10401, 10405), *range(10801, 10806)}  # libSBML's error numbers
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")


def open_document(path: Path) -> Any:
    """The libSBML document, which must outlive all that is taken from it."""
    text = decode(read_bytes(path, MAX_BYTES)).content
    if "<!ENTITY" in text:
        raise InputError("the file declares XML entities, which SBML does not use. Remove them.")
    document = libsbml.readSBMLFromString(
        '<?xml version="1.0" encoding="UTF-8"?>' + _DECLARATION.sub("", text)
    )
    _refuse_packages(document)
    for error in map(document.getError, range(document.getNumErrors())):
        cosmetic = error.getErrorId() in _ABOUT_NOTES or error.getPackage() in ("layout", "render")
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not cosmetic:
            detail = error.getMessage().strip().splitlines()[-1].strip()
            raise InputError(f"line {error.getLine()}: this is not valid SBML. {detail}")
    if document.getModel() is None:
        raise InputError("the SBML file holds no model.")
    if document.getLevel() < 2:
        raise InputError("SBML level 1 is not supported. Save the model as level 2 or 3.")
    _refuse_features(document.getModel())
    return document


def unsupported(feature: str, remedy: str) -> InputError:
    return InputError(f"{feature} are not supported. {remedy}")


def at(element: Any) -> str:
    name = element.getId()
    return f"line {element.getLine()}, {element.getElementName()}{name and ' '}{name}"


def _refuse_packages(document: Any) -> None:
    declared = {document.getPlugin(i).getPackageName() for i in range(document.getNumPlugins())}
    used = set()
    if declared - _HARMLESS_PACKAGES:  # many files declare a package, and use none of it
        used = {element.getPackageName() for element in document.getListOfAllElements()}
    for uri in map(document.getUnknownPackageURI, range(document.getNumUnknownPackages())):
        if document.getPackageRequired(uri):
            used.add(uri)
    if foreign := sorted(used - _HARMLESS_PACKAGES):
        raise InputError(
            f"the SBML package '{foreign[0]}' is not supported. Save the model as core SBML; "
            "libSBML can flatten one that uses 'comp'."
        )


def _refuse_features(model: Any) -> None:
    def refuse(element: Any, feature: str, remedy: str) -> None:
        raise InputError(f"{at(element)}: {unsupported(feature, remedy)}")

    for rule in model.getListOfRules():
        if rule.isAlgebraic() and rule.isSetMath():
            refuse(rule, "algebraic rules", "Solve it for one variable, as an assignment rule.")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            refuse(reaction, "fast reactions", "Give it a large rate, and set fast to false.")
    for event in model.getListOfEvents():
        if event.isSetDelay() and event.getDelay().isSetMath():
            refuse(event, "event delays", "Let one event note the time, and a second wait for it.")
        if event.isSetPriority() and event.getPriority().isSetMath():
            refuse(event, "event priorities", "Merge the events that fire together into one.")
