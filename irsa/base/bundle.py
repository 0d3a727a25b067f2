"""Where the notebooks and their data are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; a checkout has them beside it.
IS_INSTALLED = (PACKAGE / "bundled").is_dir()
HOME = PACKAGE / "bundled" if IS_INSTALLED else PACKAGE.parent
