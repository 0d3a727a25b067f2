"""A DataFrame as a Markdown or a LaTeX table, in which text stays text."""

import html
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from irsa.model import DegreeDistribution

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TERM = rf"[\d.]*x[{_RAISED}]*"
_POLYNOMIAL = re.compile(rf"(?=.*[{_RAISED}]){_TERM}( \+ {_TERM})*")
_MATHS = re.compile(r"(\$[^$]+\$)")
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # after a row's \\, LaTeX would take [ and * as its options
    "*": "{*}",
    "-": "-{}",  # two would make a dash
    "`": r"\`{}",
    "–": "--",
    "—": "---",
}
_SIGNS = {  # what LaTeX sets as maths, with no package
    **{"−": "-", "±": r"\pm", "∓": r"\mp", "×": r"\times", "·": r"\cdot", "÷": r"\div"},
    **{"≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "≡": r"\equiv"},
    **{"≪": r"\ll", "≫": r"\gg", "∼": r"\sim", "≃": r"\simeq", "∝": r"\propto", "∈": r"\in"},
    **{"→": r"\to", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow"},
    **{"↑": r"\uparrow", "↓": r"\downarrow", "∞": r"\infty", "√": r"\surd", "∑": r"\sum"},
    **{"∂": r"\partial", "ℓ": r"\ell", "′": "'", "°": r"^\circ", "µ": r"\mu", "⋆": r"\star"},
    **{"✓": r"\surd", "†": r"\dagger", "•": r"\bullet", "…": r"\ldots", "½": r"\frac12"},
}
_SUPERSCRIPTS, _SUBSCRIPTS = _RAISED + "⁺⁻⁼⁽⁾ⁿⁱ", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎"
_PLAIN = "ßæÆœŒøØłŁı¡¿§‘’“”"  # beyond ASCII, these need no package
_ACCENTS = (
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"  # nor do these
)
_SYMBOLS = {"d̄": r"$\bar d$", "G*": r"$G^\star$", "Λ(x)": r"$\Lambda(x)$"}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # the others look Latin, and have no command
_GREEK = _GREEK_CAPITALS + "αβγδεζηθικλμνξπρστυφχψω"  # nor has omicron
_LINE = 80  # characters that fit across the page of a plain article
_GAP = 2  # characters between two columns
_PADDING = 0.014  # of each column, as a share of the line: \tabcolsep on both sides, and a little


def as_markdown(text: str) -> str:
    """Text for a cell of a Markdown table."""
    return re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", html.escape(text, quote=False))


def as_latex(text: str) -> str:
    r"""Text for pdfLaTeX.

    >>> print(as_latex("Λ1: 5% of $x_1"))
    $\Lambda_1$: 5\% of \$x\_1
    """
    text = unicodedata.normalize("NFC", text)
    pieces = re.findall(rf"(?s)d̄|G\*|Λ\(x\)|Λ[0-9]|[{_SUPERSCRIPTS}]+|[{_SUBSCRIPTS}]+|.", text)
    return "".join(map(_piece_as_latex, pieces))


def _piece_as_latex(piece: str) -> str:
    """One of our symbols, a name such as Λ1, an exponent, an index or a single character."""
    letter, subscript = piece[0], piece[1:]
    if piece in _SYMBOLS:
        return _SYMBOLS[piece]
    if letter in _SUPERSCRIPTS + _SUBSCRIPTS:
        script = "^" if letter in _SUPERSCRIPTS else "_"
        plain = unicodedata.normalize("NFKC", piece).replace("−", "-")
        return f"${script}{{{plain}}}$"
    if piece in _SIGNS:
        return f"${_SIGNS[piece]}$"
    if letter not in _GREEK:
        return _LATEX.get(piece) or _letter_as_latex(piece)
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")  # Unicode's spelling
    command = name.title() if letter.isupper() else name.lower()
    if subscript:
        return rf"$\{command}_{subscript}$"
    return rf"$\{command}$"


def _letter_as_latex(letter: str) -> str:
    """A character that pdfLaTeX lacks shows as its number there, and as itself in XeLaTeX."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    is_latin = base.isascii() and base.isprintable() and all(mark in _ACCENTS for mark in marks)
    if letter in _PLAIN or (is_latin and ord(letter) < 0x180):  # up to Latin Extended-A
        return letter
    shown = letter if letter.isprintable() else ""
    return rf"\ifdefined\Umathchar {shown}\else{{[}}U+{ord(letter):04X}]\fi{{}}"


def _rows(table: Any) -> list[list[str]]:
    """The heading and then the body, as text."""
    rows = [table.columns, *table.itertuples(index=False)]
    return [[_text(cell) for cell in row] for row in rows]


def _text(cell: Any) -> str:
    """A cell on one line."""
    if isinstance(cell, DegreeDistribution):
        return cell.caption
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        has_many_places = 1e6 <= abs(float(cell)) < 1e15
        number = f"{cell:.0f}" if has_many_places else f"{cell:.6g}"
        return re.sub("^-", "−", number).replace("inf", "∞")
    if isinstance(cell, int | np.integer):
        return str(cell).replace("-", "−")
    return " ".join(str(cell).split())


def _escaped(text: str, escape: Callable[[str], str], maths: bool) -> str:
    """With `maths`, what stands between two dollar signs is left as it is."""
    if not maths:
        return escape(text)
    pieces = _MATHS.split(text)  # text and maths in turn
    pieces[::2] = map(escape, pieces[::2])
    return "".join(pieces)


def markdown(table: Any, caption: str, maths: bool = False) -> str:
    """A GitHub table, with the caption below it."""
    head, *body = (_markdown_row(row, maths) for row in _rows(table))
    rule = "|---" * len(table.columns) + "|"
    paragraph = _escaped(_text(caption), as_markdown, maths)
    paragraph = re.sub(r"^(\d*)([-+#=.)])", r"\1\\\2", paragraph)  # no heading, list or rule
    lines = [head, rule, *body, "", paragraph]
    return "\n".join(lines).rstrip() + "\n"


def _markdown_row(row: list[str], maths: bool) -> str:
    escaped = [_escaped(cell, as_markdown, maths) for cell in row]
    # A bare bar can only be in maths, where it would end the cell.
    cells = " | ".join(re.sub(r"(?<!\\)\|", r"\\vert ", cell) for cell in escaped)
    return f"| {cells} |"


def latex(table: Any, caption: str, maths: bool = False, name: str = "") -> str:
    """A `table*` that fits the page, and has the label tab:`name`. It needs no package."""
    columns = [list(column) for column in zip(*_rows(table), strict=True)]
    label = rf"\label{{tab:{re.sub('[^A-Za-z0-9_.-]', '-', name)}}}" if name else ""
    tabulars = [_tabular(part, maths) for part in _parts(columns)]
    lines = [
        r"\begin{table*}",
        rf"\caption{{{_escaped(_text(caption), as_latex, maths)}}}{label}",
        r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{0.006\linewidth}"
        r"\renewcommand{\arraystretch}{1.3}",
        "\n\\par\\medskip\n".join(tabulars),
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _least(column: list[str]) -> int:
    """The characters that a column needs if its cells wrap."""
    return max(len(word) for cell in column for word in cell.split(" ")) + _GAP


def _whole(column: list[str]) -> int:
    """The characters that it needs if they do not."""
    return max(map(len, column)) + _GAP


def _parts(columns: list[list[str]]) -> list[list[list[str]]]:
    """Columns that are too many for the page go on below, beside the first one again."""
    parts = [columns[:2]]
    for column in columns[2:]:
        if sum(map(_least, [*parts[-1], column])) > _LINE:
            parts.append(columns[:1])
        parts[-1].append(column)
    return parts


def _tabular(columns: list[list[str]], maths: bool) -> str:
    least = np.array([_least(column) for column in columns])
    whole = np.array([_whole(column) for column in columns])
    wrapped = whole - least
    spare = min(max(_LINE - least.sum(), 0), wrapped.sum())
    characters = least + spare * wrapped / max(wrapped.sum(), 1)
    shares = characters / max(characters.sum(), _LINE) - _PADDING
    paragraphs = [rf"p{{{share:.3f}\linewidth}}" for share in np.maximum(shares, _PADDING)]
    widths = "".join(np.where(characters >= whole, "l", paragraphs))
    head, *body = (_latex_row(list(row), maths) for row in zip(*columns, strict=True))
    rule = r"\hline"
    return "\n".join(
        [rf"\begin{{tabular}}{{{widths}}}", rule, head, rule, *body, rule, r"\end{tabular}"]
    )


def _latex_row(row: list[str], maths: bool) -> str:
    cells = " & ".join(r"\raggedright " + _latex_cell(cell, maths) for cell in row)
    return cells + r" \tabularnewline"


def _latex_cell(text: str, maths: bool) -> str:
    if not _POLYNOMIAL.fullmatch(text):
        return _escaped(text, as_latex, maths)
    powers = re.sub(f"[{_RAISED}]+", r"^{\g<0>}", text)
    lowered = unicodedata.normalize("NFKC", powers)  # ² becomes 2
    return f"${lowered}$"
