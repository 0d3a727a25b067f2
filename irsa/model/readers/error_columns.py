"""Which column of a table is the SINR, and which the packet error rate, by their headings."""

import re
from typing import Any, NamedTuple

from irsa.base import tables

# What a heading may say. It is matched as `Column.words` spells it, a whole word at a time.
WITH_INTERFERENCE = "si ?nr|snir|sir|c i"
SINR = f"{WITH_INTERFERENCE}|snr(?! each bit)|e ?s ?n ?[0o]|c n(?! [0o])"
EB_N0 = "e ?b ?n ?[0o]|snr each bit"
DENSITY = "db ?hz|[cs] ?n ?[0o]"
POWER = "db ?[mw]|rssi|rsrp"
OTHER_LEVEL = f"{EB_N0}|{DENSITY}|{POWER}"
LINEAR = "lin|linear"
PACKETS = r"per|fer|bler|wer|cer|plr|(packet|frame|block|word) (error|loss) (rat|prob)\w*"
BITS = r"ber|ser|pb|(bit|symbol) ?err\w*"
ERRORS = r"^pe?$|^%$|prob\w*|err|errors?|(loss|lost|fail\w*|outage) .*(%|percent|pct)"
SUCCESS = r"succe\w*|deliver\w*|reception|pdr|psr|prr"
FAILURES = "^((num|n|number of) )?((frame|block|packet) ?)?(errors|failures)$|^(fe|lost)$"
TRIALS = "^((num|n|number of) )?(frames|blocks|packets|trials|fra|sent)$"
# Figures about an SINR or an error rate, which are not that quantity itself.
DERIVED = r"std\w*|standard (err|dev)\w*|ci|bars?|count|number|gap|margin|gain|errors each"
CASE = "mod|modulation|mcs|modcod|cqi|scheme|code|coding"
ROW_NUMBERS = "^$|^unnamed|^(index|idx|row)$"

# From a heading as it is written to its words, in this order.
_REWRITES = (
    (r"[^\w%]+|_", " "),
    (r"dB|%", r" \g<0>"),
    (r"(?<=[a-z\d])(?<! d)(?=[A-Z])", " "),  # simBER
    (r"\b(BLER|[BSPF]ER|SI?NR)(?=[A-Z]?[a-z])", r"\1 "),  # BERsim
    (r"(?i)\b(bler|[bspf]er|si?nr|e[bs]n[0o])(?=\d|db|lin)", r"\1 "),  # ber2, snrdb
    (r"(?i)\bper cent\b", "percent"),
    # The English word is no error rate: "per frame", or "time per decoding".
    (r"\b[Pp]er(?= (bit|symbol|packet|frame|block|slot|user|second|run|iteration)s?\b)", "each"),
    (r"(?<=\w )[Pp]er(?= (?!percent|pct|in\b|log)[A-Za-z])", "each"),
)


class Column(NamedTuple):
    """A heading, which may be empty, the cells below it as text, and its key in a DataFrame."""

    heading: str
    cells: list[str]
    key: Any = None

    @property
    def words(self) -> str:
        """The heading in lower case, with its words apart, and "per" only where it is the PER."""
        heading = self.heading.lower() if self.heading.isupper() else self.heading
        for pattern, plain in _REWRITES:
            heading = re.sub(pattern, plain, heading)
        return " ".join(heading.lower().split())

    def says(self, pattern: str) -> bool:
        """Whether the heading has these words in it."""
        return re.search(rf"(?<!\S)({pattern})(?!\S)", self.words) is not None

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a number."""
        return any(tables.number_in(cell) is not None for cell in self.cells)

    @property
    def may_number_the_rows(self) -> bool:
        """Whether this may be what pandas and R write before each row."""
        return self.says(ROW_NUMBERS) and all(cell.isdigit() for cell in self.cells)


def saying(pattern: str, columns: list[Column]) -> list[Column]:
    """The columns whose heading has these words."""
    return [column for column in columns if column.says(pattern)]


def not_saying(pattern: str, columns: list[Column]) -> list[Column]:
    """The other columns."""
    return [column for column in columns if not column.says(pattern)]


def levels_among(columns: list[Column]) -> tuple[list[Column], bool]:
    """The columns that may be the SINR, and whether the first of them clearly is."""
    possible = not_saying(f"{PACKETS}|{BITS}|{ERRORS}", columns)
    direct = not_saying(DERIVED, possible)
    named = saying(SINR, direct) or saying(OTHER_LEVEL, direct) or saying("db", direct)
    if named:
        clearest = _clearest(named)
        return clearest or named, len(clearest) == 1
    has_header = any(column.heading for column in columns)
    unnumbered = [each for each in possible if not (has_header and each.may_number_the_rows)]
    is_first_of_two = len(columns) == 2 and bool(unnumbered) and unnumbered[0] is possible[0]
    return unnumbered or possible, is_first_of_two


def _clearest(named: list[Column]) -> list[Column]:
    """Of several, an SINR goes before an SNR, and dB before linear. The two must agree."""
    if len(named) == 1:
        return named
    in_db = saying("db", named) or not_saying(LINEAR, named)
    interfered = saying(WITH_INTERFERENCE, named) or named
    best = [column for column in interfered if column in in_db]
    if len(best) > 1:
        return best
    # With a word that another lacks, as in "SNR step (dB)", it may be another quantity.
    shared = set.intersection(*map(_other_words, named))
    return [column for column in best if _other_words(column) == shared]


def _other_words(levels: Column) -> set[str]:
    return set(re.sub(rf"\b({LINEAR}|{SINR}|db|in)\b", " ", levels.words).split())


def errors_among(others: list[Column]) -> list[Column]:
    """The columns headed as packet errors, or else as errors, or else all that are left."""
    rates = not_saying(DERIVED, others)
    of_packets = saying(PACKETS, rates)
    of_errors = not_saying(BITS, saying(ERRORS, rates))
    left = not_saying(f"{SINR}|{OTHER_LEVEL}|db|{ROW_NUMBERS}", others)
    found = of_packets or of_errors or left or others
    return [column for column in found if column.has_numbers] or found


def counts_among(others: list[Column]) -> tuple[Column, Column] | None:
    """The frames that failed and the frames that were run, if the table has those and no rate."""
    failures = saying(FAILURES, others)
    trials = saying(TRIALS, others)
    if saying(PACKETS, others) or len(failures) != 1 or len(trials) != 1:
        return None
    are_whole = all((tables.number_in(cell) or 0) % 1 == 0 for cell in failures[0].cells)
    return (failures[0], trials[0]) if are_whole else None
