"""`flexenv bench` and `flexenv report`, with real processes where it matters."""

import json
import socket
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

import flexenv
from flexenv.cli import main

SMALL = ["--task", "WindFirming-v0", "--loads", "6", "--episode-steps", "12"]
POLICIES = """
import pathlib, time
import numpy as np

class Rest:
    information = "<script>alert(1)</script> | [red]$x^$"
    def __init__(self, env):
        self.action = np.zeros(env.action_space.shape)
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        print("chatter")
        return self.action, None

class Nan(Rest):
    def predict(self, observation, **_):
        return self.action * np.nan, None

def raises(env):
    raise KeyError("<b>gain</b>")

class Gated(Rest):
    '''Finishes two episodes, then waits for a file called go.'''
    def predict(self, observation, episode_start, **_):
        here = pathlib.Path(__file__).parent
        if episode_start[0]:
            with open(here / "started", "a") as log:
                log.write("x")
            if (here / "started").stat().st_size > 2:
                for _ in range(2400):
                    if not (here / "go").exists():
                        time.sleep(0.05)
        return self.action, None
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "mine.py").write_text(POLICIES)


@pytest.fixture
def command(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def start():
    started = []

    def launch(*arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen([sys.executable, "-m", *arguments], **quiet))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("the condition never came true")


def started_episodes():
    return Path("started").stat().st_size if Path("started").exists() else 0


def costs(results):
    return [(row["episode"], row["cost"], row["optimum"]) for row in results.rows]


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_failing_policies_are_reported_while_the_others_finish(command):
    policies = ["greedy", "mine:Rest", "mine.py:Nan", "mine.py:raises"]
    flags = [part for policy in policies for part in ("--policy", policy)]
    status, out, _ = command("bench", *SMALL, *flags, "--workers", "1", "--json", "--out", "run")
    lines = {line["policy"]: line for line in json.loads(out)["tasks"]["WindFirming-v0"]}
    assert status == 1
    assert [lines[policy]["status"] for policy in policies] == ["ok", "ok", "failed", "failed"]
    assert "action must be finite" in lines["mine.py:Nan"]["reason"]
    assert "KeyError: '<b>gain</b>' (mine.py, line 18)" in lines["mine.py:raises"]["reason"]

    page = Path("run/report.html").read_text()
    status, table, _ = command("report", "run/results.jsonl", "--out", "again")
    assert (status, Path("again/report.html").read_text()) == (0, page)
    assert "&lt;script&gt;alert(1)&lt;/script&gt; \\| [red]\\$x^\\$" in table
    tags = Tags(page).found
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    assert [found["src"][:15] for tag, found in tags if tag == "img"] == ["data:image/png;"] * 3


def test_the_quick_look_says_so_and_a_finished_run_is_not_reused(command):
    for _ in range(2):
        status, out, err = command("bench", *SMALL, "--policy", "greedy", "--workers", "1")
        assert status == 0
        assert "quick look" in out and "4/4" in err and "Resuming" not in err
    assert len(list(Path("flexenv-results").glob("*/tracking-WindFirming-v0.png"))) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bench", "--signal", "absent.csv"], "absent.csv"),
        (["bench", "--task", "Balance"], "unknown task 'Balance'"),
        (["bench", "--policy", "absent.py:make"], "no file absent.py"),
        (["bench", "--qos", "off"], "unknown qos"),
        (["bench", "--policy", "greedy", "--out", "mine.py"], "out must be a folder"),
        (["report", "."], "no results.jsonl"),
        (["report", "mine.py"], "not JSON"),
    ],
)
def test_bad_input_gets_one_line(command, arguments, message):
    status, _, err = command(*arguments)
    assert status == 2
    assert err.startswith("Error: ") and message in err and err.count("\n") == 1


def test_a_killed_run_resumes_with_nothing_lost(command, start):
    arguments = ["bench", *SMALL, "--policy", "mine.py:Gated", "--workers", "1"]
    process = start("flexenv", *arguments)
    wait_for(lambda: started_episodes() == 3)
    process.kill()
    process.wait()
    (file,) = Path("flexenv-results").glob("*/results.jsonl")
    before = file.read_text()
    Path("go").touch()
    status, _, err = command(*arguments)
    assert status == 0 and "Resuming: 2 of 4" in err
    assert file.read_text().startswith(before)
    assert len(flexenv.read_results(file).rows) == 4


def test_a_killed_run_leaves_no_worker_behind(start):
    psutil = pytest.importorskip("psutil")
    process = start("flexenv", "bench", *SMALL, "--policy", "mine.py:Gated", "--workers", "2")
    wait_for(lambda: started_episodes() >= 3)
    children = psutil.Process(process.pid).children()
    process.kill()

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(children) >= 2
    wait_for(lambda: all(map(ended, children)))


def test_a_terminal_without_unicode_still_gets_the_table(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    arguments = ["bench", *SMALL, "--policy", "greedy", "--workers", "1"]
    assert b"Cost ? optimum" in subprocess.check_output(
        [sys.executable, "-m", "flexenv", *arguments]
    )


def test_a_cluster_survives_a_killed_worker_and_gives_the_local_scores(start):
    pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start("dask", "scheduler", *local, "--port", "0", "--scheduler-file", "scheduler.json")
    note = Path("scheduler.json")
    wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
    address = json.loads(note.read_text())["address"]
    workers = [
        start("dask", "worker", address, *local, "--no-nanny", "--nthreads", "1") for _ in range(2)
    ]
    flags = ["--policy", "mine.py:Gated", "--episodes", "16", "--out", "run"]
    bench = start("flexenv", "bench", *SMALL, *flags, "--scheduler", address)
    wait_for(lambda: started_episodes() >= 4)  # both workers are now inside an episode
    workers[0].kill()
    workers[0].wait()
    Path("go").touch()
    assert bench.wait(timeout=120) == 0
    assert started_episodes() > 16
    alone = flexenv.benchmark(
        "mine.py:Gated", "WindFirming-v0", loads=6, episode_steps=12, episodes=16, workers=1
    )
    assert costs(flexenv.read_results("run")) == costs(alone)


def test_an_absent_scheduler_is_explained(command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("flexenv.scoring.executors._CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = command("bench", *SMALL, "--policy", "greedy", "--scheduler", address)
    assert status == 2 and "no Dask scheduler answers" in err
