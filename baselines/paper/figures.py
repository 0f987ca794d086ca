"""The figures, drawn from the results alone, at the width of a two-column page."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from .days import DEVICES, MODES, STEP_MINUTES, Results

_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # TrueType, which publishers ask for
}
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.25"
_MODE_STYLE = {"measure": (ORANGE, "--"), "enforce": (BLUE, "-")}
_MODE_NAME = {"measure": "Limits measured", "enforce": "Limits enforced"}


def save(name: str, results: Results, paths: Sequence[Path], dpi: int = 300) -> None:
    """Draw one of `FIGURES` and write it to each path, in the format of its suffix."""
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(7, 2.8), layout="constrained")
        FIGURES[name](figure, results)
        if name != "windup":
            signal = textwrap.shorten(results["signal"], 130, placeholder=" …")
            figure.supxlabel(f"Signal: {signal}", x=0.995, ha="right", size=6, parse_math=False)
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
            figure.savefig(path, dpi=dpi, metadata=undated)


def _hours(values: Sequence[float]) -> list[float]:
    return [step * STEP_MINUTES / 60 for step in range(len(values))]


def _percent(share: float, _: object) -> str:
    return f"{100 * share:,g}%"


def _windup(figure: Figure, results: Results) -> None:
    windup, axes = results["windup"], figure.subplots()
    reference, (start, stop) = windup["reference_kw"], windup["out_of_reach"]
    hours, dual = _hours(reference), windup["policies"]["Dual ascent"]
    axes.step(hours, reference, where="post", color=GREY, label="Reference")
    looks = ((ORANGE, "-"), (GREEN, "-."), (BLUE, "--"))
    for (name, run), (color, line) in zip(windup["policies"].items(), looks, strict=True):
        label = f"{name}: settles in {run['settling_steps']} steps"
        axes.step(hours, run["total_kw"], where="post", color=color, ls=line, label=label)
    for area, part, color in (
        ("shortfall", slice(start, stop + 1), GREY),
        ("overshoot", slice(stop, None), ORANGE),
    ):
        label = f"Dual ascent's {area}: {dual[f'{area}_kw_steps']:,.1f} kW·steps"
        edges = hours[part], reference[part], dual["total_kw"][part]
        axes.fill_between(*edges, step="post", color=color, alpha=0.2, lw=0, label=label)
    axes.set(xlabel="Hours", ylabel="Total power, kW", xlim=(0, 18), ylim=(0, None))
    axes.legend(loc="upper right")


def _tracking(figure: Figure, results: Results) -> None:
    tracking, (course, spread) = results["tracking"], figure.subplots(1, 2, width_ratios=(2, 1))
    day, paper = tracking["median_day"], tracking["paper_error"]
    hours = _hours(day["reference_kw"])
    course.plot(hours, day["reference_kw"], color="0.65", lw=2, label="Reference")
    for mode in MODES:
        color, line = _MODE_STYLE[mode]
        course.plot(hours, day["total_kw"][mode], line, color=color, lw=0.8, label=_MODE_NAME[mode])
        spread.ecdf(tracking["modes"][mode]["daily_errors"], color=color, ls=line)
    course.set(title="The median day", xlabel="Hours", ylabel="Total power, kW", xlim=(0, 24))
    spread.axvline(paper, color=GREY, ls=":", label=f"The paper's {paper:.1%} (not comparable)")
    spread.set(title=f"Days run: {len(tracking['episodes']):,}", xlim=(0, None))
    spread.set(xlabel="Tracking error of a day", ylabel="Share of days at or below")
    spread.xaxis.set_major_formatter(_percent)
    figure.legend(loc="outside upper center", ncols=4)


def _breaches(figure: Figure, results: Results) -> None:
    breaches, (*sizes, cause) = results["breaches"], figure.subplots(1, 3)
    for axes, kind in zip(sizes, ("ramp", "energy"), strict=True):
        part = breaches[kind]
        axes.plot(part["excess"], part["share_beyond"], color=ORANGE)
        axes.set(title=f"{kind.capitalize()}: {part['share']:.1%} of load-steps")
        axes.set(xlabel="Excess, as a share of the limit", xlim=(0, None), ylim=(0, None))
        axes.xaxis.set_major_formatter(_percent)
    sizes[0].locator_params("x", nbins=3)
    sizes[0].set_ylabel("Load-steps beyond that excess")
    energy = breaches["energy"]
    cause.set(title="A breached energy window", xlabel="Step of the window")
    cause.set_ylabel("Mean power, as a share of the limit")
    if energy["share"]:
        steps = np.arange(1, len(energy["drawn_course"]) + 1)
        cause.axhline(1, color=GREY, ls=":")
        cause.plot(steps, energy["planned_course"], "s--", color=BLUE, label="As first planned")
        cause.plot(steps, energy["drawn_course"], "o-", color=ORANGE, label="As drawn")
        cause.set_xticks(steps)
        cause.margins(y=0.25)
        cause.legend(loc="lower left")
    for axes in figure.axes:
        axes.yaxis.set_major_formatter(_percent)


def _devices(figure: Figure, results: Results) -> None:
    strays = results["devices"]["strays"]
    panels = figure.subplots(1, len(strays), sharey=True, squeeze=False)[0]
    for axes, (name, each) in zip(panels, strays.items(), strict=True):
        title, unit = DEVICES[name]
        axes.plot(each["excess"], each["share_beyond"], color=ORANGE)
        axes.set(title=textwrap.fill(title, 20), xlabel=f"Excess, {unit}")
        axes.set_xlim(0, each["worst_excess"] or 1)
        axes.locator_params("x", nbins=3)
        if not each["share"]:
            axes.text(0.5, 0.5, "None", ha="center", transform=axes.transAxes)
    panels[0].set(ylabel="Device-days, or cars, beyond that excess", ylim=(0, None))
    panels[0].yaxis.set_major_formatter(_percent)


def _stability(figure: Figure, results: Results) -> None:
    stability, (bounds, start) = results["stability"], figure.subplots(1, 2)
    bound = stability["bound"]
    hours = _hours(bound["distance_kw"])
    bounds.semilogy(hours, bound["theorem_kw"], "--", color=ORANGE, label="Theorem 1's bound")
    bounds.plot(hours, bound["recursion_kw"], "-.", color=GREEN, label="Its proof, before Lemma 2")
    bounds.axhline(bound["power_limits_kw"], color=GREY, ls=":", label="The power limits alone")
    bounds.plot(hours, bound["distance_kw"], color=BLUE, label="Measured")
    bounds.set(title="Distance from the exact solution", xlabel="Hours", ylabel="‖z − z*‖, kW")
    bounds.legend(loc="center right", bbox_to_anchor=(1, 0.65))
    gaps = {name: each["share"] for name, each in stability["forgetting"].items()}
    rate = stability["contraction"] ** np.arange(len(gaps["same_inputs"]))
    start.semilogy(rate, color="0.8", lw=4, label="Mᵗ, with M = ‖I − α∇²η‖")
    start.plot(gaps["same_inputs"], "--", color=ORANGE, label="No limit active, same inputs")
    start.plot(gaps["own_memory"], "-.", color=GREEN, label="No limit active, own memory")
    start.plot(gaps["with_limits"], color=BLUE, label="The paper's fleet")
    start.set(title="Forgetting the start", xlabel="Steps", ylim=(0.01, 1.1))
    start.set_ylabel("Gap between two runs / first gap")
    start.legend(loc="lower left", bbox_to_anchor=(0.08, 0))


def _step_size(figure: Figure, results: Results) -> None:
    sweep, (distance, error) = results["stability"]["step_sizes"], figure.subplots(1, 2)
    multiples, contracting = (
        [run["multiple"] for run in sweep["runs"]],
        sweep["true_limit_multiple"],
    )
    for axes, key in ((distance, "median_distance_kw"), (error, "error")):
        axes.axvspan(0, 1, color=GREEN, alpha=0.25, lw=0, label="The stated range")
        axes.axvspan(1, contracting, color="0.9", lw=0, label="Beyond it, but M < 1")
        axes.plot(multiples, [run[key] for run in sweep["runs"]], "o-", color=BLUE)
        axes.set(xlabel="α (N + max ζ)", xlim=(0, None), ylim=(0, None))
    distance.set_ylabel("Median ‖z − z*‖, kW")
    error.set_ylabel("Tracking error")
    error.yaxis.set_major_formatter(_percent)
    figure.legend(*error.get_legend_handles_labels(), loc="outside upper center", ncols=2)


def _variants(figure: Figure, results: Results) -> None:
    figure.set_figheight(3.4)
    variants, (cost, error) = results["variants"]["variants"], figure.subplots(1, 2, sharey=True)
    cases = {
        "measure": (_MODE_NAME["measure"], ORANGE, "o", -0.22),
        "enforce": (_MODE_NAME["enforce"], BLUE, "s", 0.0),
        "feasible": ("Limits measured, feasible references", GREEN, "^", 0.22),
    }
    for axes, key in ((cost, "cost_over_paper"), (error, "error")):
        for case, (label, color, marker, offset) in cases.items():
            estimates = [list(runs[case][key].values()) for runs in variants.values()]
            value, low, high = np.array(estimates, np.float64).T
            rows = np.arange(len(variants)) + offset
            axes.hlines(rows, low, high, color=color, lw=0.8)
            axes.plot(value, rows, marker, color=color, label=label)
        for row in range(0, len(variants), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", lw=0, zorder=0)
    cost.axvline(1, color=GREY, ls=":")
    cost.set_yticks(range(len(variants)), list(variants))
    cost.set(xlabel="Cost / cost with the paper's settings", ylim=(len(variants) - 0.5, -0.5))
    error.set(xlabel="Tracking error", xlim=(0, None))
    error.locator_params("x", nbins=5)
    error.xaxis.set_major_formatter(_percent)
    figure.legend(*cost.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _robustness(figure: Figure, results: Results) -> None:
    robustness, panels = results["robustness"], figure.subplots(1, 2, sharey=True)
    colors = (BLUE, ORANGE, "#E69F00", GREEN, "#56B4E9", "#CC79A7", "0", "0.65", "0.4")
    for axes, (fault, levels) in zip(panels, robustness["levels"].items(), strict=True):
        looks = zip(robustness["policies"].items(), colors, "osv^DPo^s", strict=True)
        for (name, each), color, marker in looks:
            costs = [cost["value"] for cost in each[fault]["over_greedy"]]
            line, kind = ("-", "") if each["distributed"] else ("--", " (central)")
            axes.plot(levels, costs, marker + line, color=color, label=name + kind)
        axes.set_xticks(levels)
    loss, delay = panels
    loss.set(xlabel="Chance that a load is cut off in a step", yscale="log")
    loss.set_ylabel("Cost / Greedy's on a perfect network")
    loss.xaxis.set_major_formatter(_percent)
    loss.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    loss.yaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
    delay.set_xlabel(f"Delay, in steps of {STEP_MINUTES:g} minutes")
    figure.legend(*loss.get_legend_handles_labels(), loc="outside right center")


FIGURES: dict[str, Callable[[Figure, Results], None]] = {
    "windup": _windup,
    "tracking": _tracking,
    "breaches": _breaches,
    "devices": _devices,
    "stability": _stability,
    "step-size": _step_size,
    "variants": _variants,
    "robustness": _robustness,
}
