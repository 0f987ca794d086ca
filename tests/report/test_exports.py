"""LaTeX, tidy tables, and figures as files."""

import shutil
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pandas as pd
import pytest

from flexenv import Results

BEST, CLOSE = [110, 130, 150, 170] * 3, [120, 122, 160, 162] * 3
HOSTILE = r"[a]_b & 100% \input{x} $^#~ --é 电"


def test_the_latex_table_marks_the_best_and_keeps_names_as_text(rows):
    text = Results(rows("best", BEST) + rows(HOSTILE, CLOSE)).to_latex()
    assert r"best & \textbf{1.400} &" in text and r"& 1.410\rlap{$^{=}$} &" in text
    assert (
        r"{[}a{]}\_b \& 100\% \textbackslash{}input\{x\} \$\textasciicircum{}\#\textasciitilde{} "
        r"-{}-é (U+7535) &"
    ) in text
    assert text.count(r"{\tiny [1.") == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles(rows):
    every = [row for task in [HOSTILE, *"abcdefg"] for row in rows(HOSTILE, BEST, task)]
    opening = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    table = Results(every + rows("close", CLOSE, "a")).to_latex()
    Path("paper.tex").write_text(f"{opening}\n{table}\\end{{document}}", "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"], check=True)


def test_a_table_shows_the_chosen_tasks_and_policies_and_marks_against_all(rows):
    results = Results(rows("best", BEST) + rows("close", CLOSE) + rows("best", BEST, "Homes-v0"))
    text = results.to_markdown("flexenv/WindFirming-v0", ["close"])
    assert "| close | 1.410 = |" in text and "| best" not in text and "Homes" not in text
    with pytest.raises(ValueError, match="unknown policy 'clos'"):
        results.to_latex(policies=["clos"])


def test_the_command_writes_every_export(command, rows, save):
    run = save("run", rows("=best", BEST) + rows("close", CLOSE))
    assert command("report", run, "--export", "tex,csv", "--export", "pdf,svg")[0] == 0
    scores, episodes = (pd.read_csv(f"run/{name}.csv") for name in ("scores", "episodes"))
    assert scores.policy.tolist() == ["'=best", "close"] and scores.score.tolist() == [1.4, 1.41]
    assert episodes.groupby("policy").cost.apply(list)["close"] == CLOSE
    assert r"\toprule" in Path("run/report.tex").read_text("utf-8")
    for name in ("time-paper", "scores-WindFirming-v0", "daily-WindFirming-v0"):
        pdf = Path(f"run/figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
        assert "close" in "".join(ET.parse(f"run/figures/{name}.svg").getroot().itertext())


def test_an_unknown_export_is_refused_before_anything_is_written_or_run(command, rows, save):
    run = save("run", rows("a", BEST))
    for arguments in (["report", run], ["bench"]):
        status, out, err = command(*arguments, "--export", "docx")
        assert (status, out) == (2, "") and "unknown export 'docx'" in err
    assert [str(path) for path in Path().rglob("*")] == ["run", "run/results.jsonl"]


def test_frames_are_flat_and_keep_failures(rows):
    results = Results(rows("a", BEST) + rows("b", [0] * 12, status="failed", reason="it broke"))
    episodes, scores = results.to_frame(), results.scores()
    assert (len(episodes), scores.status.tolist()) == (24, ["ok", "failed"])
    assert scores.score_low[0] < scores.score[0] < scores.score_high[0]
    for frame in (episodes, scores):
        assert not frame.map(lambda cell: isinstance(cell, dict | list)).any(axis=None)
