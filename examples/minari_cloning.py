"""Record a baseline as a Minari dataset, reload it, and clone its behaviour.

Needs the `clients` extra. The dataset stays in Minari's folder (MINARI_DATASETS_PATH, by default
~/.minari/datasets), and each run adds a new version of it.

    python examples/minari_cloning.py --policy mpc --task Homes-v0
"""

import argparse
from importlib.metadata import entry_points

import gymnasium as gym
import minari
import numpy as np
import torch

import flexenv
from flexenv.baselines import Policy

BASELINES = entry_points(group="flexenv.policies")


def record(env, name, episodes):
    """Play a baseline, and return the id of the new dataset."""
    policy = BASELINES[name].load()(env)
    collector = minari.DataCollector(env, record_infos=True)
    for seed in range(episodes):
        flexenv.rollout(collector, policy, seed=seed)
    stem = f"flexenv/{env.spec.name}/{name}-v"
    versions = [
        int(known[len(stem) :]) for known in minari.list_local_datasets() if known.startswith(stem)
    ]
    dataset = collector.create_dataset(
        f"{stem}{max(versions, default=-1) + 1}",
        eval_env=env,
        algorithm_name=name,
        description=f"flexenv's {name} on {env.spec.id}",
    )
    collector.close()
    return dataset.id


class Clone(Policy):
    """One small network, shared by all loads, that gives each load's power over its rating."""

    def __init__(self, env):
        super().__init__(env)
        self.network = torch.nn.Sequential(
            torch.nn.LazyLinear(64),
            torch.nn.ReLU(),
            torch.nn.Linear(64, 64),
            torch.nn.ReLU(),
            torch.nn.Linear(64, 1),
        )

    def features(self, seen):
        """(steps, loads, features): each load's own state and the forecast."""
        fleet = self.problem.fleet
        own = [seen.safe_min, seen.safe_max, *np.moveaxis(seen.history, 1, 0), seen.level]
        columns = [
            *(value / fleet.rating for value in own),
            *(5 * seen.forecast.T[..., None] / fleet.capacity),
            np.log(fleet.weight * fleet.rating),
        ]
        return torch.tensor(np.stack(np.broadcast_arrays(*columns), axis=-1), dtype=torch.float32)

    def fit(self, dataset, updates):
        episodes = list(dataset.iterate_episodes())
        seen = self.problem.decode(np.concatenate([each.observations[:-1] for each in episodes]))
        # Row 0 of an episode's infos is the reset's. `power` is the action after safety's clipping.
        power = np.concatenate([each.infos["power"][1:] for each in episodes])
        inputs = self.features(seen).flatten(0, 1)
        targets = torch.tensor(power / self.problem.fleet.rating, dtype=torch.float32).view(-1, 1)
        self.network(inputs[:1])  # sizes the first layer
        optimiser = torch.optim.Adam(self.network.parameters())
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=updates)
        for _ in range(updates):
            rows = torch.randint(len(inputs), (512,))
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(self.network(inputs[rows]), targets[rows]).backward()
            optimiser.step()
            schedule.step()

    def act(self, seen, state):
        share = self.network(self.features(seen)).detach().numpy()[..., 0]
        return share * self.problem.fleet.rating, state


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policy", default="greedy", choices=sorted(BASELINES.names))
    parser.add_argument("--task", default="WindFirming-v0")
    parser.add_argument("--loads", type=int, default=100)
    parser.add_argument("--episodes", type=int, default=20)
    parser.add_argument("--updates", type=int, default=3000)
    options = parser.parse_args()

    env = gym.make(f"flexenv/{options.task}", loads=options.loads)
    dataset = minari.load_dataset(record(env, options.policy, options.episodes))
    print(f"{dataset.id} holds {dataset.total_steps:,} steps")

    unseen = dataset.recover_environment(split="validation")
    torch.manual_seed(0)
    clone = Clone(unseen)

    def report(name, policy):
        cost = np.mean([flexenv.rollout(unseen, policy, seed=seed).cost for seed in range(3)])
        print(f"mean cost on unseen days, {name}: {cost:,.0f}")

    report(options.policy, BASELINES[options.policy].load()(unseen))
    report("its clone, untrained", clone)
    clone.fit(dataset, options.updates)
    report("its clone", clone)


if __name__ == "__main__":
    main()
