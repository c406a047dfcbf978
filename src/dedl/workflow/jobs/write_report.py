"""Write report.tex from provenance.json, config.yaml and every cell's scores."""

import json
from pathlib import Path
from typing import Any

from dedl.storage import write_text
from dedl.workflow.config import validate
from dedl.workflow.latex import render
from dedl.workflow.location import TEMPLATES
from dedl.workflow.reproduction import claims, comparison, findings, wording
from dedl.workflow.reproduction.catalog import catalog
from dedl.workflow.reproduction.scores import Results
from dedl.workflow.reproduction.truth import TRACKING_LIMIT


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    provenance, resolved, *scores = inputs
    config, results = validate(spec["config"]), Results.load(scores)
    entries = comparison.compare(results)
    misses = [entry for entry in entries if (entry.quantity, entry.verdict) == ("mse", "worse")]
    report = render(
        TEMPLATES,
        "report.tex.j2",
        config=config,
        config_text=resolved.read_text(encoding="utf-8"),
        provenance=json.loads(provenance.read_text(encoding="utf-8")),
        items=catalog(config),
        results=results,
        claims=claims.judge(results),
        tally={quantity: comparison.tally(entries, quantity) for quantity in comparison.JUDGED},
        misses=[(miss, comparison.likely_cause(miss, results)) for miss in misses],
        entries=entries,
        factor=comparison.FACTOR,
        tracking_limit=TRACKING_LIMIT,
        findings=findings,
        wording=wording,
    )
    write_text(outputs[0], report)
