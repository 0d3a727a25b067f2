"""Tiny notebooks, for the tests of make."""

from pathlib import Path

import nbformat

from irsa.study.settings import read_given

# The pipeline reads the call to start from the source. This stand-in spares the imports.
OPENING = """from pathlib import Path
def start(*_, **__): pass
data = Path(out, 'data')
data.mkdir(parents=True, exist_ok=True)
"""
OWN = 'fading = "rician 6 dB"\nslots = 100\nload = 1.2\nlabel = "a"'
SAVE = "\n(data / 'mine.csv').write_text(f'{fading}, {slots}, {load}, {label}', 'utf-8')"


def write_notebook(path, parameters, code):
    cells = [nbformat.v4.new_code_cell(text) for text in (f"{parameters}\nout = None", code)]
    cells[0].metadata.tags = ["parameters"]
    cells.append(nbformat.v4.new_markdown_cell("It is 20 dB.", metadata={"tags": ["paper-only"]}))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


def add(name, parameters, code=""):
    write_notebook(Path("notebooks", f"{name}.ipynb"), parameters, OPENING + code)


def read(name):
    return Path(name).read_text("utf-8")


def read_scenario(*arguments, **overrides):
    return read_given(*arguments, **overrides)[0]
