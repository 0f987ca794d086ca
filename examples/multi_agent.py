"""Every load as a PettingZoo agent with its own observation. Needs the `pettingzoo` extra."""

import flexenv

FILL = -3  # the index of where the reference lies within the fleet's summed safe interval


def episode_cost(env, policy):
    observations, _ = env.reset(seed=1)
    cost = 0.0
    while env.agents:
        actions = {agent: policy(agent, observations[agent]) for agent in env.agents}
        observations, *_, infos = env.step(actions)
        cost += infos["load_0"]["cost"]  # the fleet's
    return cost


env = flexenv.parallel_env("WindFirmingCausal-v0", fleet=flexenv.Fleet.mixed(20))
for number, name in enumerate(env.possible_agents):
    env.action_space(name).seed(number)

at_random = episode_cost(env, lambda agent, _: env.action_space(agent).sample())
in_step = episode_cost(env, lambda _, observation: observation[[FILL]])
print(f"At random: {at_random:,.0f}")
print(f"Each as far through its interval as the fleet must go: {in_step:,.0f}")
