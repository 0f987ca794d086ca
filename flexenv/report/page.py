"""Writing the report: Markdown tables, tracking plots, and one self-contained web page."""

import base64
import io
import re
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from ..files.atomic import replacing
from ..scoring import tables
from ..scoring.results import Results
from . import figures

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 1080px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d8dde4 }
nav a { margin-right: 1.2rem; color: #1668b3 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: 13.5px;
        font-variant-numeric: tabular-nums }
th, td { padding: .3rem .5rem; text-align: right; white-space: nowrap }
th { border-bottom: 2px solid #d8dde4 }
tbody tr:nth-child(even) { background: #f4f6f9 }
:is(th, td):is(:first-child, :last-child) { text-align: left; white-space: normal; min-width: 9em }
.failed { color: #b3261e }
.small { color: #566070; font-size: 13px }
img { width: 100%; margin-top: 1rem }
"""


def write_report(results: Results, folder: Path) -> list[Path]:
    """Write `report.html`, `report.md` and a tracking plot for each task; return their paths."""
    summary = results.summary()
    files: dict[str, bytes] = {}
    body = ["<h1>flexenv benchmark</h1>"]
    body += [f"<p>{escape(line)}</p>" for line in tables.introduction(summary)]
    links = (f'<a href="#{escape(task)}">{escape(task)}</a>' for task in summary["tasks"])
    body.append(f'<nav>{" ".join(links)}</nav><p class="small">{escape(tables.LEGEND)}</p>')
    for task, lines in summary["tasks"].items():
        body.append(f'<h2 id="{escape(task)}">{escape(tables.title(task, lines))}</h2>')
        body.append(_table(lines))
        body += [f'<p class="small">{escape(note)}</p>' for note in tables.notes(lines)]
        scored = [ln for ln in lines if ln["status"] == "ok" and ln["score"]["value"] is not None]
        if scored:
            picture = _png(figures.ranking(scored, summary["ranked"]))
            body.append(_image(picture, f"Scores on {task}, as in the table above"))
        traced = {r["policy"]: r for r in results.rows if r["task"] == task and "trace" in r}
        if rows := [traced[line["policy"]] for line in lines if line["policy"] in traced]:
            picture = _png(figures.tracking(rows))
            files[f"tracking-{re.sub(r'[^A-Za-z0-9-]', '_', task)}.png"] = picture
            body.append(_image(picture, f"Reference and total power on {task}, by policy"))
            body.append(_image(_png(figures.heat_map(rows)), f"Each load's power on {task}"))
    record = {**summary["settings"], **summary["versions"]}
    listed = "; ".join(f"{name}: {value}" for name, value in record.items() if value is not None)
    body.append(f'<h2>Settings and versions</h2><p class="small">{escape(listed)}</p>')
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>flexenv benchmark</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )
    texts = {"report.html": page, "report.md": tables.markdown(summary)}
    files = {name: text.encode(errors="replace") for name, text in texts.items()} | files
    for name, content in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)
    return [folder / name for name in files]


def _table(lines: list[tables.Line]) -> str:
    head = "".join(f"<th>{escape(header)}</th>" for header in tables.HEADERS)
    rows = "".join(
        f'<tr class="{escape(line["status"])}">'
        + "".join(f"<td>{escape(cell)}</td>" for cell in tables.cells(line))
        + "</tr>"
        for line in lines
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return f'<div class="scroll">{table}</div>'


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return buffer.getvalue()


def _image(png: bytes, description: str) -> str:
    encoded = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'
