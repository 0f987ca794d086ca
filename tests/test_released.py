"""What a release promises: frozen scores, and stored files that still open."""

import json
import lzma
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv.baselines import ProjectedGradient
from flexenv.baselines.paper import figures, tables

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("task", "costs"),
    [
        ("Windup-v0", [729648.53, 729648.53, 729648.53]),
        ("Balancing-v0", [448489.46, 781037.62, 359327.44]),
        ("WindFirming-v0", [201671.91, 685.86, 1154146.79]),
        ("WindFirmingCausal-v0", [441996.28, 1984.41, 1791893.19]),
        ("WindFirmingOptOut-v0", [473773.7, 2259.35, 1992744.85]),
        ("Batteries-v0", [166325.53, 1258.53, 351507.12]),
        ("Thermal-v0", [11915.43, 63.9, 20564.55]),
        ("Charging-v0", [48805.01, 561.26, 80190.92]),
        ("Homes-v0", [235300.57, 1149.4, 546145.32]),
        ("Imbalance-v0", [433752.86, 134649.6, 187312.29]),
        ("Neighbourhood-v0", [383296.01, 1559.59, 925180.25]),
    ],
)
def test_an_ids_scores_never_move(task, costs):
    envs = [gym.make(f"flexenv/{task}", split=split) for split in ("train", "validation", "test")]
    now = [flexenv.rollout(env, ProjectedGradient(env), seed=1).cost for env in envs]
    assert now == pytest.approx(costs, rel=1e-6, abs=0.01)


def test_results_of_format_1(tmp_path):
    results = flexenv.read_results(STORED / "results-v1.jsonl")
    greedy, broken = results.summary()["tasks"]["WindFirming-v0"]
    assert (greedy["cost"], greedy["against_paper"]["value"]) == pytest.approx((5.12898, -0.314486))
    assert (broken["policy"], broken["status"]) == ("broken", "failed")
    assert len(flexenv.write_report(results, tmp_path)) == 3


def test_the_papers_results_of_format_1(tmp_path):
    """The stored file is a run on one day, with its numbers cut to two digits."""
    results = json.loads(lzma.decompress((STORED / "paper-v1.json.xz").read_bytes()))
    assert results["format_version"] == 1 and len(tables.tables(results)) == 6
    figures.save("tracking", results, [tmp_path / "tracking.png"], dpi=50)
    assert (tmp_path / "tracking.png").read_bytes().startswith(b"\x89PNG")


def test_fleet_of_format_1():
    assert flexenv.Fleet.read(STORED / "fleet-v1.csv") == flexenv.Fleet(
        power_min=[-5, 0],
        power_max=[5, 1.5],
        ramp_max=[np.inf, 0.1],
        energy_max=[1.5, 0.5],
        weight=[0.5, 2],
        names=["=battery", "pump"],
        window_minutes=30,
    )
