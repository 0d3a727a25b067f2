"""A DataFrame of text as a Markdown or a LaTeX table, in which that text stays text."""

import html
import re
import unicodedata
from typing import Any

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TERM = rf"[\d.]*x[{_RAISED}]*"
_POLYNOMIAL = re.compile(rf"(?=.*[{_RAISED}]){_TERM}( \+ {_TERM})*")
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
    "–": "--",
    "−": "$-$",
}
_SYMBOLS = {"d̄": r"$\bar d$", "G*": r"$G^\star$", "Λ(x)": r"$\Lambda(x)$"}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # the others look Latin, and have no command


def as_markdown(text: str) -> str:
    """Text for a cell of a Markdown table."""
    return re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", html.escape(text, quote=False))


def as_latex(text: str) -> str:
    r"""Text for pdfLaTeX.

    >>> print(as_latex("Λ1: 5% of $x_1"))
    $\Lambda_1$: 5\% of \$x\_1
    """

    def replace(match: re.Match[str]) -> str:
        piece = match[0]
        if piece in _SYMBOLS:
            return _SYMBOLS[piece]
        if piece[0] in _GREEK_CAPITALS or ("α" <= piece[0] <= "ω" and piece[0] not in "οςο"):
            letter = unicodedata.name(piece[0]).split()[-1].replace("LAMDA", "LAMBDA")
            letter = letter.title() if piece[0].isupper() else letter.lower()
            return f"$\\{letter}{'_' * len(piece[1:])}{piece[1:]}$"
        return _LATEX.get(piece, piece)

    return re.sub(r"d̄|G\*|Λ\(x\)|Λ[0-9]|.", replace, text)


def _rows(table: Any) -> list[list[str]]:
    return [list(map(str, row)) for row in (table.columns, *table.itertuples(index=False))]


def markdown(table: Any, caption: str) -> str:
    """A GitHub table, with the caption below it."""
    head, *body = ("| " + " | ".join(map(as_markdown, row)) + " |" for row in _rows(table))
    rule = "|---" * len(table.columns) + "|"
    return "\n".join([head, rule, *body, "", as_markdown(caption)]).rstrip() + "\n"


def latex(table: Any, caption: str) -> str:
    """A `table*` as wide as the page. Unlike pandas' own, it needs no package."""
    rows = _rows(table)
    wide = [any(map(_POLYNOMIAL.fullmatch, column)) for column in zip(*rows, strict=True)]
    # Paragraph columns let polynomials and headings wrap.
    narrow = 0.062 if any(wide) else 1 / len(wide) - 0.014
    share = (1 - (narrow + 0.014) * len(wide)) / max(sum(wide), 1) + narrow
    widths = "".join(rf"p{{{share if is_wide else narrow:.3f}\linewidth}}" for is_wide in wide)

    def cell(text: str) -> str:
        if not _POLYNOMIAL.fullmatch(text):
            return r"\raggedright " + as_latex(text)
        powers = re.sub(f"[{_RAISED}]+", r"^{\g<0>}", text)
        return rf"\raggedright ${unicodedata.normalize('NFKC', powers)}$"

    head, *body = (" & ".join(map(cell, row)) + r" \tabularnewline" for row in rows)
    lines = [
        r"\begin{table*}",
        rf"\caption{{{as_latex(caption)}}}",
        r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{0.006\linewidth}"
        r"\renewcommand{\arraystretch}{1.3}",
        rf"\begin{{tabular}}{{{widths}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
