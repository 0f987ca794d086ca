"""What a release promises: frozen scores, and stored files that still open."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv.baselines import ProjectedGradient
from flexenv.report.page import write_report

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("task", "costs"),
    [
        ("Windup-v0", [729648.53, 729648.53, 729648.53]),
        ("Balancing-v0", [448489.46, 781037.62, 359327.44]),
        ("WindFirming-v0", [201671.91, 685.86, 1154146.79]),
        ("WindFirmingCausal-v0", [441996.28, 1984.41, 1791893.19]),
        ("WindFirmingOptOut-v0", [473773.7, 2259.35, 1992744.85]),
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
    assert len(write_report(results, tmp_path)) == 3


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
