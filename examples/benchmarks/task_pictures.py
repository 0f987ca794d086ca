"""Draw each task's picture for the manual: a frame from late in a day under Greedy."""

from pathlib import Path

import gymnasium as gym
from PIL import Image

from flexenv.baselines import Greedy
from flexenv.tasks import SUITES

FOLDER = Path(__file__).parents[2] / "docs" / "images" / "tasks"
EPISODE = 23  # of the validation split: a day on which the signal swings both ways

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for task in (*SUITES["all"], "Windup-v0"):
        day = {} if task == "Windup-v0" else {"split": "validation"}
        env = gym.make(f"flexenv/{task}", render_mode="rgb_array", **day)
        observation, _ = env.reset(seed=0, options={"episode": EPISODE if day else 0})
        policy = Greedy(env)
        for _ in range(env.unwrapped.episodes.steps * 3 // 4):
            observation = env.step(policy.predict(observation)[0])[0]
        Image.fromarray(env.render()).quantize(128).save(FOLDER / f"{task}.png", optimize=True)
