"""The examples, the README's code and the docs' links."""

import re
from pathlib import Path

import pytest
from support import python

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("first_rollout.py", r"cost / optimum  [1-9]\.\d+\n.*\nbreaches +0"),
        ("own_policy.py", r"\| EqualEffort \| \d\.\d+ \["),
        ("own_distributed.py", r"status='passed'.*numbers_up=2, numbers_down=1"),
    ],
)
def test_example(example, expected, tmp_path):
    name, *arguments = example.split()
    assert re.search(expected, python(ROOT / "examples" / name, *arguments, cwd=tmp_path))


def test_the_readmes_code_runs(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    assert blocks
    assert float(python("-c", "\n".join(blocks), cwd=tmp_path).split()[0]) > 1


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8").lower(), re.M)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?(.*?)\)", page.read_text("utf-8")
        ):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {name}#{anchor}"
