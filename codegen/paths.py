"""Where the generator's own files are, in a checkout or installed."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
INSTALLED = (PACKAGE / "templates").is_dir()
TEMPLATES = (PACKAGE if INSTALLED else PACKAGE.parent) / "templates"
