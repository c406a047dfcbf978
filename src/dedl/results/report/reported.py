"""A fit as a report takes it, and its pictures with their captions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dedl.data.dataset import Dataset
from dedl.problems.outcome import Outcome
from dedl.results import summary
from dedl.results.counts import censored_values
from dedl.results.plots import kinds_of
from dedl.results.report import document as doc
from dedl.results.settings import Settings
from dedl.results.sheet import drawing

MOST_PAGES = 5  # of one kind of picture
MOST_ROWS = 200  # of a table


@dataclass(frozen=True)
class Reported:
    name: str
    outcome: Outcome
    dataset: Dataset
    settings: Settings
    version: str | None = None  # that fitted it, if the dataset has no record of that
    # What a study adds.
    warnings: Sequence[str] = ()
    sections: Sequence[doc.Section] = ()
    facts: Sequence[tuple[str, str]] = ()

    @property
    def headline(self) -> str:
        return summary.headline(self.outcome, self.dataset)

    @property
    def software(self) -> str:
        version = self.dataset.provenance.get("version", self.version)
        return f"DEDL {version}" if version else "DEDL (an earlier release)"

    @property
    def censored(self) -> int:
        return censored_values(self.dataset.experiments)

    @property
    def doubts(self) -> list[str]:
        doubts = [*summary.doubts(self.outcome, self.dataset), *self.warnings]
        if not self.outcome.converged and not any("not converge" in each for each in doubts):
            doubts.insert(0, "The fit did not converge, so do not rely on its results.")
        return list(dict.fromkeys(doubts))

    def pictures(self, *kinds: str) -> list[doc.Part]:
        """Those of these kinds that it has."""
        parts: list[doc.Part] = []
        for name in kinds:
            kind = kinds_of(self.outcome)[name]
            pages = kind.pages(self.outcome, self.dataset)
            for number, page in enumerate(pages[:MOST_PAGES]):
                with drawing():
                    words = (f"{kind.title}, continued", "") if number else (kind.title, kind.guide)
                    parts.append(doc.Picture(page(), *words))
            if len(pages) > MOST_PAGES:
                more = (
                    f"These are the first {MOST_PAGES} of {len(pages)} pages. In Python, "
                    f'fit.plot(kind="{name}", page={MOST_PAGES + 1}) draws the next.'
                )
                parts.append(doc.Paragraph(more))
        return parts


def capped(table: doc.Table, source: str) -> doc.Table:
    """`source` is where all the rows are. Doubtful ones are the last to be left out."""
    if (count := len(table.rows) - 1) <= MOST_ROWS:
        return table
    kept = sorted(sorted(range(1, count + 1), key=lambda i: i not in table.doubtful)[:MOST_ROWS])
    return replace(
        table,
        caption=f"{table.caption} Shown: {MOST_ROWS} of {count} rows; {source} has them all.",
        rows=[table.rows[i] for i in (0, *kept)],
        doubtful=frozenset(new for new, old in enumerate(kept, 1) if old in table.doubtful),
    )
