"""The claims under the default reading, and how near each other reading comes to the paper."""

from dedl.workflow.layout import DEFAULT
from dedl.workflow.reproduction.judgement import Judgements
from dedl.workflow.reproduction.table import Table
from dedl.workflow.reproduction.wording import factor


def claims(judgements: Judgements) -> Table:
    return Table(
        [
            {
                "claim": finding.claim,
                "part": finding.part,
                "seeds": finding.seeds,
                "effect": finding.effect,
                "effect_low": finding.low if finding.low > 0 else None,
                "effect_high": finding.high if finding.high < float("inf") else None,
                "needs": f"{'above' if finding.above else 'below'} {finding.threshold:g}",
                "verdict": finding.verdict,
                "printed_effect": finding.printed,
            }
            for finding in judgements[DEFAULT].findings
        ]
    )


def readings(judgements: Judgements) -> Table:
    rows = []
    for each in judgements.others:
        near = each.nearness
        bounded = near is not None and near.high < float("inf")
        rows.append(
            {
                "reading": each.name + ("" if each.allowed else "*"),
                "about": each.about,
                "values": len(each.mses),
                "baseline_distance": each.distance("baseline") if near else None,
                "distance": each.distance("reading") if near else None,
                "interval": f"{factor(near.low)}–{factor(near.high)}" if near and bounded else "–",
                "standing": each.standing,
            }
        )
    return Table(rows, "* Contradicts the text, and so cannot be the default.")
