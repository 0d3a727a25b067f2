"""Tables and computed sentences. In HTML, Markdown and LaTeX alike, their text stays text."""

import html
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from irsa.model.distribution import DegreeDistribution

MISSING = "–"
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


def as_html(text: str) -> str:
    """Text for a page. In a span of its own, a dollar sign cannot open a formula."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))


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


def polynomial(dist: DegreeDistribution) -> str:
    """Λ(x) to three decimals, with raised powers; a smaller term keeps one digit.

    >>> polynomial(DegreeDistribution({2: 0.9998, 16: 0.0002}))
    '1.000x² + 0.0002x¹⁶'
    """
    raised = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
    return " + ".join(
        _coefficient(share) + "x" + (str(degree).translate(raised) if degree > 1 else "")
        for degree, share in dist.probabilities.items()
    )


def _coefficient(share: float) -> str:
    if share < 5e-4:
        return f"{share:.1g}"
    return "" if share == 1 else f"{share:.2f}" if share == round(share, 2) else f"{share:.3f}"


class Table:
    """Rows given as mappings. `formats` holds a format for a column's numbers; else `default`."""

    def __init__(
        self,
        rows: Iterable[Mapping[str, Any]],
        formats: Mapping[str, str] | None = None,
        default: str = ".4g",
        caption: str = "",
    ) -> None:
        self.rows, self.caption = list(rows), caption
        self.columns = list(dict.fromkeys(name for row in self.rows for name in row))
        self.formats = dict.fromkeys(self.columns, default) | dict(formats or {})

    def _text(self, column: str, value: Any) -> str:
        if isinstance(value, DegreeDistribution):
            return polynomial(value)
        if value is None or value != value:
            return MISSING
        return str(value) if isinstance(value, str | int) else format(value, self.formats[column])

    def _cells(self) -> list[list[str]]:
        return [self.columns, *([self._text(c, r.get(c)) for c in self.columns] for r in self.rows)]

    def __repr__(self) -> str:
        return "\n".join([*(" | ".join(row) for row in self._cells()), self.caption]).strip()

    def _repr_html_(self) -> str:
        def line(row: list[str], tag: str) -> str:
            cells = (f'<{tag} style="text-align: left">{as_html(cell)}</{tag}>' for cell in row)
            return f"<tr>{''.join(cells)}</tr>\n"

        head, *body = self._cells()
        rows = "".join(line(row, "td") for row in body)
        caption = f"<p><small>{as_html(self.caption)}</small></p>" if self.caption else ""
        return f"<table><thead>{line(head, 'th')}</thead><tbody>{rows}</tbody></table>{caption}"

    def markdown(self) -> str:
        """A GitHub table, with the caption below it."""
        head, *body = ("| " + " | ".join(map(as_markdown, row)) + " |" for row in self._cells())
        rule = "|---" * len(self.columns) + "|"
        return "\n".join([head, rule, *body, "", as_markdown(self.caption)]).rstrip() + "\n"

    def latex(self) -> str:
        """A `table*` as wide as the page, which needs no package."""
        wide = [
            any(isinstance(r.get(c), DegreeDistribution) for r in self.rows) for c in self.columns
        ]
        # Paragraph columns let polynomials and headings wrap.
        narrow = 0.062
        share = (1 - (narrow + 0.014) * len(wide)) / max(sum(wide), 1) + narrow
        widths = "".join(rf"p{{{share if is_wide else narrow:.3f}\linewidth}}" for is_wide in wide)

        def cell(text: str, value: Any) -> str:
            if not isinstance(value, DegreeDistribution):
                return r"\raggedright " + as_latex(text)
            terms = (f"{_coefficient(p)}x^{{{d}}}" for d, p in value.probabilities.items())
            return (
                r"\raggedright $" + re.sub(r"e-0?(\d+)", r"\\cdot10^{-\1}", " + ".join(terms)) + "$"
            )

        head, *body = (
            " & ".join(cell(text, row.get(c)) for c, text in zip(self.columns, texts, strict=True))
            + r" \tabularnewline"
            for row, texts in zip([{}, *self.rows], self._cells(), strict=True)
        )
        lines = [
            r"\begin{table*}",
            rf"\caption{{{as_latex(self.caption)}}}",
            r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{0.006\linewidth}"
            r"\renewcommand{\arraystretch}{1.3}",
            rf"\begin{{tabular}}{{{widths}}}",
            *(r"\hline", head, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"


class Sentence(str):
    """Computed prose, which a notebook shows as a paragraph."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{as_html(line)}</p>" for line in self.splitlines())
