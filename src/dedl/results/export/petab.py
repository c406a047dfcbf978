"""The estimates, as a PEtab parameter table."""

import csv
import io
from collections.abc import Mapping

from dedl.problems.outcome import Estimate


def parameter_table(
    rows: Mapping[str, Mapping[str, str]], estimates: Mapping[str, Estimate]
) -> str:
    """The problem's own table with the estimates as nominal values, so that it can replace it."""
    columns = dict.fromkeys([*(column for row in rows.values() for column in row), "nominalValue"])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), delimiter="\t", lineterminator="\n")
    writer.writeheader()
    for name, row in rows.items():
        value = {"nominalValue": repr(float(estimates[name].estimate))} if name in estimates else {}
        writer.writerow({**row, **value})
    return text.getvalue()
