"""Where the workflow's own files are."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]

# Inside the package where it came from a wheel, or else the top of the checkout.
WORKFLOW = _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parents[1]
TEMPLATES = WORKFLOW / "report"
PUBLISHED = WORKFLOW / "results" / "published"
