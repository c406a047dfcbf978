"""Where the workflow's own files are."""

from pathlib import Path

_PACKED = Path(__file__).with_name("files")

# Inside the package where it came from a wheel, or else the top of the checkout.
WORKFLOW = _PACKED if _PACKED.is_dir() else Path(__file__).parents[3]
TEMPLATES = WORKFLOW / "report"
PUBLISHED = WORKFLOW / "results" / "published"
