"""Gather the README, the notebooks and the manual, and build them into build/book."""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from sliders import slider
from sphinx.cmd.build import build_main

from irsa.study.results import Ledger

ROOT = Path(__file__).resolve().parents[2]
SITE = ROOT / "build" / "book"
RESULTS = ("data/", "figures/")
CITATION = r'\[([^]]+)]\(https://\S+ "(\w+)"\)'  # a link whose title is a key of references.bib
TREE = "\n```{{toctree}}\n:hidden:\n:caption: {}\n{}\n```\n"


def contents(readme: str) -> str:
    """The site's parts are the README's, and then the manual."""
    parts = {}
    for title, table in re.findall(r"(?m)^### (.*)\n\n((?:\|.*\n)+)", readme):
        parts[title] = re.findall(r"\]\((\S+?)\.(?:ipynb|md)\)", table)
    listed = {name for names in parts.values() for name in names}
    added = [f"notebooks/{path.stem}" for path in sorted(ROOT.glob("notebooks/[!.]*.ipynb"))]
    parts["Your own"] = [name for name in added if name not in listed]
    manual = readme.split("## Manual")[1]
    parts["Manual"] = re.findall(r"(?m)^\| \[.*?\]\((docs/\S+?)\.md\)", manual)
    parts["Reference"] = ["api", "downloads", "bibliography"]
    trees = [TREE.format(title, "\n".join(names)) for title, names in parts.items() if names]
    return "".join(trees)


def with_links(text: str, up: str) -> str:
    """Each result that the text names becomes a link to its file. `up` leads to the site's top."""

    def link(match: re.Match[str]) -> str:
        for name in match[1], f"data/{match[1]}":
            if name.startswith(RESULTS) and (ROOT / name).is_file():
                return f"[{match[0]}]({up}{name})"
        return match[0]

    return re.sub(r"(?<![\[`])`([\w/]+\.(?:csv|pdf|tex|yaml|json))`", link, text)


def downloads() -> str:
    """A page with every table, and every figure as a PDF."""
    lines = ["# Data and figures", "", "[Make and its results](docs/make.md) describes them.", ""]
    for pattern in "data/[!.]*.csv", "figures/[!.]*.pdf", "figures/[!.]*.tex":
        names = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern))
        lines += [f"- `{name}`" for name in names]
    return with_links("\n".join(lines) + "\n", up="")


def for_the_book(cell: dict[str, Any], source: Path) -> None:
    """Link its citations, fold it if it is housekeeping, and give a lab its slider."""
    text, metadata = "".join(cell["source"]), cell["metadata"]
    if cell["cell_type"] == "markdown":
        text = with_links(text, up="../")
    cell["source"] = re.sub(CITATION, r"\1 {cite}`\2`", text)
    if "housekeeping" in metadata.get("tags", []):
        metadata["tags"].append("hide-cell")
        metadata["mystnb"] = {
            "code_prompt_show": "Housekeeping",
            "code_prompt_hide": "Housekeeping",
        }
    if lab := re.fullmatch(r"irsa\.labs\.(\w+)\(\)", text):
        page = {"text/html": slider(lab[1], source / "pictures" / "labs")}
        cell["outputs"] = [{"output_type": "display_data", "data": page, "metadata": {}}]


def gather(source: Path) -> None:
    """The layout mirrors the checkout's, so that the same relative links work in both."""
    unwanted = shutil.ignore_patterns("book", "teach", ".*", "table1.md")
    for name in "notebooks", "docs", "figures", "data", "scenarios":
        shutil.copytree(ROOT / name, source / name, ignore=unwanted)
    for path in *ROOT.glob("docs/book/*.md"), ROOT / "CITATION.cff", ROOT / "LICENSE":
        shutil.copy(path, source)
    changes = (ROOT / "CHANGELOG.md").read_text("utf-8")
    (source / "CHANGELOG.md").write_text("---\norphan: true\n---\n" + changes, "utf-8")
    readme = (ROOT / "README.md").read_text("utf-8")
    (source / "index.md").write_text(with_links(readme, up="") + contents(readme), "utf-8")
    (source / "downloads.md").write_text(downloads(), "utf-8")
    for path in source.glob("docs/*.md"):
        path.write_text(with_links(path.read_text("utf-8"), up="../"), "utf-8")
    for path in source.glob("notebooks/*.ipynb"):
        notebook = json.loads(path.read_bytes())
        for cell in notebook["cells"]:
            for_the_book(cell, source)
        path.write_text(json.dumps(notebook), "utf-8")


def publish(built: Path) -> None:
    """Replace the site's own files, and leave any others."""
    ledger, paths = Ledger(SITE), filter(Path.is_file, built.rglob("*"))
    content = {path.relative_to(built).as_posix(): path.read_bytes() for path in paths}
    blocked = [name for name in content if ledger.would_lose(name, content[name])]
    if blocked:
        sys.exit(f"irsa: error: {ledger.refusal(blocked)}")
    for name in set(ledger.names()) - content.keys():
        if not ledger.is_foreign(name):
            ledger.remove(name)
    for name in content:
        ledger.write(name, content[name])


with tempfile.TemporaryDirectory() as scratch:
    source, built = Path(scratch, "source"), Path(scratch, "site")
    gather(source)
    options = ["-q", "-W", "-c", ROOT / "docs" / "book", "-d", source / ".doctrees"]
    if status := build_main([str(word) for word in (*options, source, built)]):
        sys.exit(status)
    shutil.copytree(source / "pictures", built, dirs_exist_ok=True)
    for bundle in built.glob("_static/mathjax/*.js"):
        if bundle.name != "tex-chtml.js":  # the pages load only this one
            bundle.unlink()
    publish(built)
print("Open build/book/index.html")
