"""Refresh the manual's table of parameters, from their declarations."""

import re
from pathlib import Path

from irsa.base import files
from irsa.base.parameters import Parameter
from irsa.cli.options import meaning
from irsa.model import limits
from irsa.study.scenario import PARAMETERS


def parameter_table() -> str:
    """The manual's table of parameters."""
    lines = ["| Key | Default | Meaning | Range |", "|---|---|---|---|"]
    for name, each in PARAMETERS.items():
        lines.append(f"| `{name}` | `{each.usual}` | {meaning(each)} | {_span(each)} |")
    return "\n".join(lines) + "\n"


def _span(parameter: Parameter) -> str:
    if parameter.limits is None:
        return ""
    low, high = parameter.limits
    if high == limits.MAX_SEED:
        return f"{low:g} to 2⁶⁴ − 1"
    return re.sub(r"e\+0?", "e", f"{low:g} to {high:g}")  # 1e+06 becomes 1e6


if __name__ == "__main__":
    manual = Path("docs", "scenarios.md")
    old_table = r"\| Key \| Default \|.*\n(\|.*\n)+"
    text = re.sub(old_table, lambda _: parameter_table(), files.read_text(manual), count=1)
    files.write(manual, text)
