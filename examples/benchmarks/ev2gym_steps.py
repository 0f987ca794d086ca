"""Print EV2Gym's steps a second on its power-tracking task with 100 ports.

Run it with the Python of a virtual environment that holds EV2Gym; `speed.py --ev2gym` does.
"""

import tempfile
import time
from importlib.resources import files
from pathlib import Path

import numpy as np
import yaml
from ev2gym.models.ev2gym_env import EV2Gym

package = Path(str(files("ev2gym")))
config = yaml.safe_load((package / "example_config_files" / "PublicPST.yaml").read_text())
config.update(
    number_of_charging_stations=100,
    timescale=5,
    simulation_length=288,
    ev_specs_file=str(package / "data" / "ev_specs_ev_plus_phev.json"),
)
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "config.yaml")
    path.write_text(yaml.safe_dump(config))
    env = EV2Gym(config_file=str(path), seed=0, save_replay=False, save_plots=False)

actions = np.random.default_rng(0).random((288, env.action_space.shape[0]))
steps, began = 0, time.perf_counter()
for episode in range(4):
    env.reset(seed=episode)
    for action in actions:
        steps += 1
        if any(env.step(action.copy())[2:4]):
            break
print(steps / (time.perf_counter() - began))
