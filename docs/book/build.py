"""Gather the README, the notebooks and the manual, and build them into build/book."""

import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parents[2]
SOURCE, SITE = ROOT / "build" / "book-source", ROOT / "build" / "book"
CONTENTS = """
```{toctree}
:hidden:
:glob:
:caption: Notebooks
notebooks/*
```

```{toctree}
:hidden:
:glob:
:caption: Manual
docs/*
api
```
"""

for folder in SOURCE, SITE:
    shutil.rmtree(folder, ignore_errors=True)
# The layout mirrors the checkout's, so that the same relative links work in both.
unwanted = shutil.ignore_patterns("book", "teach", ".*", "table1.md")
for name in "notebooks", "docs", "figures", "data", "scenarios":
    shutil.copytree(ROOT / name, SOURCE / name, ignore=unwanted)
for path in ROOT / "docs/book/api.md", ROOT / "CITATION.cff", ROOT / "LICENSE":
    shutil.copy(path, SOURCE)
(SOURCE / "index.md").write_text((ROOT / "README.md").read_text("utf-8") + CONTENTS, "utf-8")

options = ["-q", "-W", "-c", ROOT / "docs" / "book", "-d", SOURCE / ".doctrees"]
status = build_main([str(word) for word in (*options, SOURCE, SITE)])
if status == 0:
    print("Open build/book/index.html")
sys.exit(status)
