"""Rows and scores as tidy tables."""

import pandas as pd

from .standings import Standings
from .store import Row
from .summary import Summary

_LEADING = ("task", "policy", "method", "training_seed", "episode", "weight", "status", "cost")
_INTERNAL = ("format_version", "fingerprint", "continues", "planned_episodes")


def episodes_frame(tasks: dict[str, Standings]) -> pd.DataFrame:
    """A row for each task, policy and episode."""
    records = []
    for task in tasks.values():
        optimum = dict(zip(task.episodes, task.optimum.tolist(), strict=True))
        for row in task.rows:
            record = {key: row.get(key) for key in _LEADING} | _swept(row)
            record |= {"method": row.get("method", row["policy"]), "weight": row.get("weight", 1.0)}
            record |= {
                key: value
                for key, value in row.items()
                if key not in _INTERNAL and not isinstance(value, dict | list)
            }
            record["optimum"] = optimum.get(row["episode"], row["optimum"])
            records.append(record | {"notes": " ".join(row.get("notes", ()))})
    return pd.DataFrame(records)


def scores_frame(summary: Summary) -> pd.DataFrame:
    """A row for each task and line of its table."""
    records = []
    for title, lines in summary["tasks"].items():
        for line in lines:
            record = {"task": summary["played"][title]["task"], "policy": line["policy"]}
            record |= _swept(line)
            for key, value in line.items():
                if not isinstance(value, dict):
                    record[key] = value
                elif key != "sweep":
                    record[key] = value["value"]
                    record |= {f"{key}_{end}": value[end] for end in ("low", "high")}
            records.append(record)
    return pd.DataFrame(records)


def as_csv(frame: pd.DataFrame) -> str:
    """CSV in which an apostrophe keeps a spreadsheet from running a name as a formula."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    texts = {name: frame[name].map(inert) for name in frame.select_dtypes(exclude="number")}
    return str(frame.assign(**texts).to_csv(index=False, lineterminator="\n"))


def _swept(row: Row) -> Row:
    return {"sweep": row["sweep"]["name"], "value": row["sweep"]["value"]} if "sweep" in row else {}
