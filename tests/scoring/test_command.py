"""`flexenv bench`, with real processes where it matters."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import flexenv

SMALL = ["--task", "WindFirming-v0", "--loads", "6", "--episode-steps", "12"]
POLICIES = """
import atexit, ctypes, os, pathlib, time
import numpy as np

class Rest:
    information = "nothing"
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

def crashes(env):
    os._exit(7)

def loud(env):
    libc = ctypes.CDLL(None)
    libc.printf(b"from C")
    atexit.register(libc.printf, b"at exit")
    return Rest(env)

class Torched(Rest):
    def predict(self, observation, **_):
        import torch
        return torch.rand(len(self.action)).numpy(), None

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


def test_failing_policies_are_reported_while_the_others_finish(command):
    policies = ["greedy", "mine:Rest", "mine.py:Nan", "mine.py:raises"]
    flags = [part for policy in policies for part in ("--policy", policy)]
    status, out, _ = command("bench", *SMALL, *flags, "--workers", "1", "--json", "--out", "run")
    lines = {line["policy"]: line for line in json.loads(out)["tasks"]["WindFirming-v0"]}
    assert status == 1
    assert [lines[policy]["status"] for policy in policies] == ["ok", "ok", "failed", "failed"]
    assert "action must be finite" in lines["mine.py:Nan"]["reason"]
    assert "KeyError: '<b>gain</b>' (mine.py, line 18)" in lines["mine.py:raises"]["reason"]


def test_the_quick_look_says_so_and_a_finished_run_is_not_reused(command):
    for _ in range(2):
        status, out, err = command("bench", *SMALL, "--policy", "greedy", "--workers", "1")
        assert status == 0
        assert "quick look" in out and "16/16" in err and "Resuming" not in err
    assert len(list(Path("flexenv-results").glob("*/tracking-WindFirming-v0.png"))) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bench", "--signal", "absent.csv"], "absent.csv"),
        (["bench", "--task", "Balance"], "unknown task 'Balance'"),
        (["bench", "--policy", "absent.py:make"], "no file absent.py"),
        (["bench", "--qos", "off"], "unknown qos"),
        (["bench", "--policy", "greedy", "--out", "mine.py"], "out must be a folder"),
        (["bench", "--suite", "some"], "unknown suite"),
        (["bench", "--hold-out", "0.2"], "give signal"),
    ],
)
def test_bad_input_gets_one_line(command, arguments, message):
    status, _, err = command(*arguments)
    assert status == 2
    assert err.startswith("Error: ") and message in err and err.count("\n") == 1


def test_a_killed_run_resumes_with_nothing_lost(command, start):
    arguments = ["bench", *SMALL, "--policy", "mine.py:Gated", "--workers", "1", "--episodes=4"]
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


def test_a_run_outlives_a_crash_a_c_librarys_print_and_a_nested_benchmark():
    Path("nested.py").write_text(
        "import flexenv, mine\n"
        "make = mine.Rest\n"
        "print(flexenv.benchmark('nested.py:make', 'Balancing-v0', loads=2, episodes=1))"
    )
    policies = ["mine.py:crashes", "mine.py:loud", "nested.py:make"]
    flags = [*(part for policy in policies for part in ("--policy", policy)), "--episodes", "1"]
    arguments = [sys.executable, "-m", "flexenv", "bench", *SMALL, *flags, "--json"]
    ended = subprocess.run(arguments, capture_output=True, timeout=300)
    lines = {line["policy"]: line for line in json.loads(ended.stdout)["tasks"]["WindFirming-v0"]}
    assert ended.returncode == 1
    assert [lines[policy]["status"] for policy in policies] == ["failed", "ok", "ok"]
    assert "its worker process died, with EXIT(7)" in lines["mine.py:crashes"]["reason"]


def test_in_one_process_json_stays_clean_and_torch_is_seeded_whenever_it_is_imported():
    pytest.importorskip("torch")
    policies = ["mine.py:loud", "mine.py:Torched", "mine:Torched"]
    flags = [*(part for policy in policies for part in ("--policy", policy)), "--episodes", "1"]
    arguments = [sys.executable, "-m", "flexenv", "bench", *SMALL, *flags, "--workers", "1"]
    summary = json.loads(subprocess.check_output([*arguments, "--json"]))
    cost = {line["policy"]: line["cost"] for line in summary["tasks"]["WindFirming-v0"]}
    assert cost["mine.py:Torched"] == cost["mine:Torched"] != cost["mine.py:loud"]


@pytest.fixture
def cluster(start):
    """A scheduler's process and address, and a function that starts a worker for it."""
    pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    note = Path("scheduler.json")
    scheduler = start("dask", "scheduler", *local, "--port", "0", "--scheduler-file", note)
    wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
    address = json.loads(note.read_text())["address"]
    worker = ["dask", "worker", address, *local, "--no-nanny", "--nthreads", "1"]
    return scheduler, address, lambda: start(*worker)


def test_a_cluster_survives_a_killed_worker_and_explains_a_killed_scheduler(start, cluster):
    scheduler, address, start_worker = cluster
    workers = [start_worker(), start_worker()]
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

    options = {"loads": 2, "episode_steps": 3, "scheduler": address}
    with pytest.raises(ConnectionError, match="lost the scheduler"):
        flexenv.benchmark(
            "mine.py:crashes",
            "WindFirming-v0",
            out="lost",
            progress=lambda done, _: done and scheduler.kill(),
            **options,
        )
    assert "its worker process died" in flexenv.read_results("lost").failures[0]["reason"]


def test_an_absent_scheduler_is_explained(command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("flexenv.scoring.running.workers.executors._CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = command("bench", *SMALL, "--policy", "greedy", "--scheduler", address)
    assert status == 2 and "no Dask scheduler answers" in err
