"""The results as tables for a terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table

from .days import DEVICES, MODES, Results


def tables(results: Results) -> list[Table]:
    """One table for each experiment."""
    return [
        _windup(results["windup"]),
        _tracking(results["tracking"], results["optimum"]),
        _breaches(results["breaches"]),
        *(_devices(results["devices"]) if "devices" in results else ()),
        _stability(results["stability"]),
        _statements(results["statements"]),
        _variants(results["variants"]),
        *([_robustness(results["robustness"])] if "robustness" in results else ()),
    ]


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str) -> Table:
    table = Table(
        title=title,
        caption=note,
        title_justify="left",
        caption_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        width=79,
    )
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


def _estimate(estimate: Results, style: str) -> str:
    value, low, high = (estimate[key] for key in ("value", "low", "high"))
    if value is None:
        return "n/a"
    return format(value, style) + ("" if low is None else f" ({low:{style}} to {high:{style}})")


def _days(part: Results) -> str:
    count = len(part["episodes"])
    return f"{count:,} day{'s' * (count != 1)}"


def _windup(windup: Results) -> Table:
    rows = [
        (
            name,
            f"{run['shortfall_kw_steps']:,.1f}",
            f"{run['overshoot_kw_steps']:,.1f}",
            str(run["settling_steps"]),
        )
        for name, run in windup["policies"].items()
    ]
    header = ("Policy", "Shortfall", "Overshoot", "Steps to settle")
    return _table("Scenario 1: windup", header, rows, "Areas in kW·steps. Settled is within 5%.")


def _tracking(tracking: Results, optimum: Results) -> Table:
    columns = [
        (
            _estimate(run["error"], ".1%"),
            "{p5:.1%}, {median:.1%}, {p95:.1%}".format(**run["daily_spread"]),
            str(run["days_above_paper"]),
            _estimate(optimum["cost_over_optimum"][mode], ".2f"),
        )
        for mode, run in tracking["modes"].items()
    ]
    names = (
        "Tracking error",
        "Daily: 5th, 50th, 95th centile",
        f"Days above {tracking['paper_error']:.1%}",
        f"Cost / optimum, {_days(optimum)}",
    )
    note = (
        "Enforcing multiplies the cost by "
        f"{_estimate(tracking['enforced_cost_over_measured'], '.2f')}, or by "
        f"{_estimate(tracking['enforced_cost_over_measured_after_two_hours'], '.2f')} without the "
        "first two hours. Brackets are 95% intervals. "
        f"The paper's {tracking['paper_error']:.1%} is for an unnamed stretch of BPA's deployed "
        "reserves, so this is not the same experiment."
    )
    header = ("", *(f"qos={mode}" for mode in MODES))
    rows = zip(names, *columns, strict=True)
    return _table(f"Scenario 2: tracking, {_days(tracking)}", header, rows, note)


def _breaches(breaches: Results) -> Table:
    rows = [
        (
            kind.capitalize(),
            f"{breaches[kind]['share']:.1%}",
            f"{breaches[kind]['mean_excess'] or 0:.1%}",
            f"{breaches[kind]['worst_excess']:,.1%}",
        )
        for kind in ("ramp", "energy")
    ]
    header = ("Limit", "Load-steps over it", "Mean excess", "Worst excess")
    note = (
        "Excesses are shares of the limit. The most by which any plan passed a limit was "
        f"{breaches['worst_plan_excess_kw']:.1g} kW."
    )
    return _table("Breaches by the power really drawn, qos=measure", header, rows, note)


def _devices(devices: Results) -> list[Table]:
    rows = [
        (
            DEVICES[name][0],
            f"{each['share']:.1%} of {each['count']:,}",
            *(
                f"{each[key] or 0:.2g} {DEVICES[name][1]}"
                for key in ("mean_excess", "worst_excess")
            ),
        )
        for name, each in devices["strays"].items()
    ]
    header = ("Device", "Past a limit", "Mean excess", "Worst excess")
    note = (
        "Each device's worst moment of a day, and each car as it leaves. Weather, hot water and "
        "sessions are synthetic."
    )
    costs = [
        (task, *(_estimate(modes[mode], ".2f") for mode in MODES))
        for task, modes in devices["cost_over_greedy"].items()
    ]
    return [
        _table(f"Real devices, qos=measure, {_days(devices)}", header, rows, note),
        _table("Their cost over Greedy's", ("Task", *(f"qos={m}" for m in MODES)), costs, ""),
    ]


def _stability(stability: Results) -> Table:
    bound, forgetting = stability["bound"], stability["forgetting"]
    rows = {
        "Median distance from the exact solution, kW": f"{bound['median_distance_kw']:.1f}",
        "Theorem 1's bound, kW": f"{bound['theorem_kw'][-1]:.2g}",
        "Bound / distance, at its tightest": f"{bound['least_looseness']:.2g}",
        "M = ‖I - α ∇²η‖": f"{stability['contraction']:.5f}",
        "Rate of forgetting: same inputs": f"{forgetting['same_inputs']['rate']:.5f}",
        "Rate of forgetting: own memory": f"{forgetting['own_memory']['rate']:.5f}",
        "Rate of forgetting: with limits": f"{forgetting['with_limits']['rate']:.5f}",
        "M < 1 up to this multiple of the stated limit on α": (
            f"{stability['step_sizes']['true_limit_multiple']:.2f}"
        ),
    }
    return _table("Stability, on the median day", ("Quantity", "Value"), rows.items(), "")


def _statements(statements: list[Results]) -> Table:
    rows = [
        (
            each["statement"],
            each["case"],
            f"{each['left']:.3g}",
            f"{each['right']:.3g}",
            "yes" if each["holds"] else "NO",
        )
        for each in statements
    ]
    header = ("Statement", "Case", "Left", "Right", "Holds")
    note = "Each claims left ≤ right, and is shown at its worst. For an equation, left is the gap."
    return _table("The paper's statements", header, rows, note)


def _variants(variants: Results) -> Table:
    cases = (*MODES, "feasible")
    rows = [
        (
            name,
            *(
                f"{runs[case]['cost_over_paper']['value']:.3f}, {runs[case]['error']['value']:5.1%}"
                for case in cases
            ),
        )
        for name, runs in variants["variants"].items()
    ]
    header = ("Variant", *(f"qos={mode}" for mode in MODES), "Feasible")
    note = (
        "Each cell: cost over that of the paper's settings, then tracking error. Feasible is "
        "qos=measure on references that the fleet can follow exactly; there the objective itself "
        f"accepts an error of {variants['feasible_error_of_objective']:.1%}."
    )
    return _table(f"What each idea buys, {_days(variants)}", header, rows, note)


def _robustness(robustness: Results) -> Table:
    loss, delay = robustness["levels"]["loss"], robustness["levels"]["delay"]
    header = ["Policy", "Perfect", *(f"Loss {level:.0%}" for level in loss[1:])]
    header += [f"Delay {level}" for level in delay[1:]]
    rows = [
        (
            name + " *" * each["distributed"],
            *(
                f"{cost['value']:.2f}"
                for cost in each["loss"]["over_greedy"] + each["delay"]["over_greedy"][1:]
            ),
        )
        for name, each in robustness["policies"].items()
    ]
    key = "Cost over Greedy's on a perfect network. Delays in steps. * Distributed, and checked."
    note = "\n".join([key, *robustness["findings"]])
    return _table(f"A failing network, qos=enforce, {_days(robustness)}", header, rows, note)
