"""Draw the README's picture: the devices of Homes-v0 follow the synthetic signal for a day.

python examples/benchmarks/devices_picture.py [docs/images/devices.png]
"""

import sys

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import flexenv
from flexenv.baselines import MPC
from flexenv.simulation.readings import gauges

COLOURS = {
    "batteries": "#e39a1c",
    "air conditioners": "#2b7fc9",
    "water heaters": "#cf4f45",
    "EV chargers": "#7d57b5",
    "windowed loads": "#b9c0c9",
}
LIMITS, INK = "#e3f2e8", "#1c2430"
EPISODE = 23  # of the validation split: a day on which the signal swings both ways


def draw_tracking(axes, episode, hours):
    """Each kind's share of the total, stacked away from zero."""
    places = {group.plural: group.places for group in episode.problem.fleet.groups}
    shares = np.array([episode.power[:, places[name]].sum(axis=1) for name in COLOURS])
    style = {"colors": COLOURS.values(), "lw": 0, "alpha": 0.85}
    labels = [name[0].upper() + name[1:] for name in COLOURS]
    axes.stackplot(hours, shares.clip(min=0), labels=labels, **style)
    axes.stackplot(hours, shares.clip(max=0), **style)
    axes.plot(hours, episode.reference, color=INK, lw=1.5, label="The grid's request")
    axes.set_ylabel("Change in power, kW")
    axes.legend(ncols=3, frameon=False, loc="upper center", fontsize=9.5)


def draw_gauge(axes, gauge, hours):
    """One device within its limits and, faintly, the others that have the same limits."""
    name, (value, low, high, alone) = gauge.devices.plural, gauge.reading
    shown = np.nansum(np.abs(np.diff(value, axis=0)), axis=0).argmax()  # the busiest
    if name == "water heaters":  # whose limits dip whenever hot water is drawn
        shown = low.min(axis=0).argmax()
    if name == "EV chargers":
        shown = np.nansum(np.abs(np.diff(value - alone, axis=0)), axis=0).argmax()
    alike = np.abs(low - low[:, [shown]]).max(axis=0) < 0.5
    axes.fill_between(hours, low[:, shown], high[:, shown], fc=LIMITS, ec="#8fbf9f", lw=0.8)
    axes.plot(hours, value[:, alike], color=COLOURS[name], lw=0.5, alpha=0.35)
    axes.plot(hours, alone[:, shown], color=INK, lw=0.7, ls=(0, (3, 2)))
    axes.plot(hours, value[:, shown], color=COLOURS[name], lw=1.8)
    axes.set_title(f"{name[0].upper()}{name[1:]}\n{gauge.devices.label}", loc="left", size=10)


def main(path="docs/images/devices.png"):
    env = gym.make("flexenv/Homes-v0", split="validation")
    episode = flexenv.rollout(env, MPC(env), seed=0, options={"episode": EPISODE})
    assert episode.ramp_breaches == episode.energy_breaches == 0
    hours = (episode.scenario.minute_of_day + 5 * np.arange(len(episode.reference))) / 60
    figure = Figure((10, 5.6), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=(5, 4))
    draw_tracking(upper.subplots(), episode, hours)
    found = gauges(episode.problem, episode.scenario, episode.level)
    for axes, gauge in zip(lower.subplots(1, len(found)), found, strict=True):
        draw_gauge(axes, gauge, hours)
    for axes in figure.axes:
        axes.set_xticks(range(0, 25, 6), [f"{hour} h" for hour in range(0, 25, 6)])
        axes.set_xlim(0, 24)
        axes.spines[["top", "right"]].set_visible(False)
    upper.suptitle("100 loads follow a grid signal, each within its own limits", weight="bold")
    lower.supxlabel(
        "Green: the limits of the device in bold. Dashed: the same device left alone.\n"
        "Homes-v0 under MPC. The signal, weather, hot-water use and sessions are synthetic.",
        size=9,
        color="0.35",
    )
    figure.savefig(path, dpi=130)
    print(f"Saved {path}; tracking error {episode.tracking_error:.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
