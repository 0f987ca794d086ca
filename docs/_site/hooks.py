"""What MkDocs needs beyond its settings: formulas, the commands' options, and linked examples."""

import html
import json
import os
import re
from importlib.metadata import entry_points
from pathlib import Path

import typer
from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

from flexenv.cli._help import Command, texts

ROOT = Path(__file__).resolve().parents[2]
CODE_LINK = re.compile(r"\]\(((?:\.\./)+)([\w/]+\.(?:py|ipynb))\)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files, config):
    """Give the site a page for each example that is linked to, as it holds only docs/."""
    linked = {
        ROOT / name
        for page in files.documentation_pages()
        for _, name in CODE_LINK.findall(page.content_string)
    }
    for path in filter(Path.exists, sorted(linked)):  # a missing one is reported as a broken link
        name, text = path.relative_to(ROOT).as_posix(), path.read_text("utf-8")
        body = _notebook(text) if path.suffix == ".ipynb" else f"# {name}\n\n{_code(text)}"
        page = f"---\nsearch:\n  exclude: true\n---\n{body}\n\n[Download {path.name}]({path.name})"
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, f"{name}.md", content=page, inclusion=hidden))
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, page, **_):
    """Point links to examples at their pages, and fill in the commands."""

    def inside(link):
        here = Path(page.file.src_uri).parent
        return f"]({Path(os.path.relpath(link[2], here)).as_posix()}.md)"

    markdown = CODE_LINK.sub(inside, markdown)
    return re.sub(r"<!-- options of (\w+) -->", lambda found: _options(found[1]), markdown)


def on_page_content(content, **_):
    """Turn LaTeX into MathML, which browsers draw without a script."""

    def drawn(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return FORMULA.sub(drawn, content)


def _code(text):
    return f"```python\n{text.rstrip()}\n```"


def _notebook(text):
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    return "\n\n".join(_code(source) if kind == "code" else source for kind, source in cells)


def _options(name):
    """A command's `--help` as a table."""
    function, app = entry_points(group="flexenv.commands")[name].load(), typer.Typer()
    app.command(name, cls=Command, **texts(function))(function)
    command = typer.main.get_command(app)
    rows = ["| Option | Meaning |", "|---|---|"]
    for option in command.get_params(typer.Context(command)):
        if option.name in ("help", "install_completion", "show_completion"):
            continue
        flag = option.opts[0] if option.opts[0].startswith("-") else ""
        usage = f"{flag} {option.metavar or ''}".strip().replace("|", " or ")
        default = f" Default: {option.default}." * (option.default not in (None, False))
        meaning = html.escape(option.help).replace("*", r"\*")
        rows.append(f"| `{usage}` | {meaning}{default} |")
    return command.help + "\n\n" + "\n".join(rows if rows[2:] else ())
