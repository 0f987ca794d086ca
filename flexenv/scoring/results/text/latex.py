"""The main table in LaTeX."""

import re
import unicodedata

from ..standings import Line
from . import measures, setting
from .overview import BEST, Overview, interval, marks, score

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after a row's end they would be its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "÷": r"$\div$",
    **{sign: sign for sign in "ßæÆøØłŁ°µ±…"},
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"  # those of LaTeX's default fonts

_TEMPLATE = r"""%% Needs \usepackage{booktabs,graphicx}.
\begin{table*}
\centering
\caption{%(caption)s}
\setlength{\tabcolsep}{4pt}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%%
\begin{tabular}{l%(columns)sl}
\toprule
%(head)s
\midrule
%(body)s
\bottomrule
\end{tabular}}
\par\smallskip
\parbox{\linewidth}{\footnotesize %(notes)s}
\end{table*}
"""
_LEVEL_COLUMNS = 6  # with more, the headings are turned


def overview_table(overview: Overview, intervals: bool) -> str:
    """A float that shrinks to the width of the text if it must."""
    headings = [*map(literal, overview.headings)]
    if len(headings) > _LEVEL_COLUMNS and not overview.summary["sweep"]:
        headings = [rf"\rlap{{\rotatebox{{35}}{{{text}}}}}\hspace{{1em}}" for text in headings]
    body = []
    for name, row in zip(overview.names, overview.rows, strict=True):
        knows = literal(measures.knowledge(row.lines))
        body.append(_row(literal(name), *map(_cell, row.cells), knows))
        if intervals and any(spans := [interval(line) for line in row.cells]):
            body[-1] += "[-3pt]"
            body.append(_row("", *(rf"{{\tiny {span}}}" for span in spans), ""))
    brackets = " Brackets: 95 % intervals." * intervals
    return _TEMPLATE % {
        "caption": literal(overview.key("Bold:") + brackets),
        "columns": "c" * len(headings),
        "head": _row(literal(overview.corner), *headings, "Must know"),
        "body": "\n".join(body),
        "notes": literal(" ".join([setting.introduction(overview.summary), *overview.remarks()])),
    }


def literal(text: str) -> str:
    """Text that pdfLaTeX prints as it is. A character that its fonts lack shows as its number."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", measures.printable(text))))
    return re.sub("-(?=-)", "-{}", escaped)


def _character(sign: str) -> str:
    letter, *accents = list(unicodedata.normalize("NFD", sign))
    if sign in _SIGNS or sign.isascii():
        return _SIGNS.get(sign, sign)
    if ord(sign) < 0x180 and letter.isascii() and accents and accents[0] in _ACCENTS:
        return sign
    return f"(U+{ord(sign):04X})"


def _cell(line: Line | None) -> str:
    text = rf"\textbf{{{score(line)}}}" if BEST in marks(line) else score(line)
    others = marks(line).replace(BEST, "")
    return text + rf"\rlap{{$^{{{others}}}$}}" * bool(others)


def _row(*cells: str) -> str:
    return " & ".join(cells) + r" \\"
