"""Simulate the semantic cases of the SBML test suite, and compare with their expected results.

The folder sbml_suite of DEDL_DATA holds index.csv, with `case` and `in_scope`, and for each case
model.xml, settings.txt and results.csv. A case may pass, be refused, or fail with a warning. One
that is wrong with no warning is the fault that counts most.
"""

import argparse
import csv
import sys
import warnings
from collections import Counter

import libsbml
import numpy as np
from public_data import folder_of

import dedl

LEAST_SHARE = 300 / 311  # of the cases in scope


def settings_of(case):
    lines = (line.partition(":") for line in (case / "settings.txt").read_text().splitlines())
    return {key: [x.strip() for x in text.split(",") if x.strip()] for key, _, text in lines}


def as_asked(table, model, name, settings):
    """An id's column is its value in the mathematics, and a case may ask for the other measure."""
    values = table[name if name in table and name != "t" else f"{name}_"].to_numpy()
    if (species := model.getSpecies(name)) is None:
        return values
    size = table[species.getCompartment()].to_numpy()
    if species.getHasOnlySubstanceUnits():
        return values / size if name in settings["concentration"] else values
    return values * size if name in settings["amount"] else values


def verdict(case):
    settings = settings_of(case)
    start, duration, steps, absolute, relative = (
        float(settings[key][0]) for key in ("start", "duration", "steps", "absolute", "relative")
    )
    times = f"{start!r}:{start + duration!r}:{duration / steps!r}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            table = dedl.simulate(case / "model.xml", times)
        except dedl.InputError as error:
            return "refused", str(error).partition("model.xml: ")[2]
    document = libsbml.readSBML(str(case / "model.xml"))
    rows = [row for row in csv.reader((case / "results.csv").read_text().splitlines()) if row]
    for name, *cells in list(zip(*rows, strict=False))[1:]:
        found = as_asked(table, document.getModel(), name.strip(), settings)
        expected = np.array(cells, float)
        close = np.isclose(found, expected, relative, absolute, equal_nan=True)
        if not close.all():
            row = np.argmin(close)
            detail = (
                f"{name} is {found[row]:.8g} at t = {table['t'][row]:g}, not {expected[row]:.8g}"
            )
            return "failed aloud" if caught else "WRONG IN SILENCE", detail
    return "passed", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="default: all")
    chosen, suite = parser.parse_args().cases, folder_of("sbml_suite")
    counts = {"yes": Counter(), "no": Counter()}
    for row in csv.DictReader((suite / "index.csv").read_text().splitlines()):
        if not chosen or row["case"] in chosen:
            result, detail = verdict(suite / row["case"])
            counts[row["in_scope"]][result] += 1
            if result != "passed" and (result, row["in_scope"]) != ("refused", "no"):
                print(f"{row['case']} {result}: {detail}", flush=True)
    print(f"in scope: {dict(counts['yes'])}\nout of scope: {dict(counts['no'])}")
    is_silent = any(count["WRONG IN SILENCE"] for count in counts.values())
    sys.exit(is_silent or counts["yes"]["passed"] < LEAST_SHARE * counts["yes"].total())


if __name__ == "__main__":
    main()
