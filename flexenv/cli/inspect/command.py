"""`flexenv inspect`: what was understood of a user's files."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..._checks import whole
from ...files.tables.options import Options
from ...scenarios.references import EPISODE_STEPS, MAX_EPISODE_STEPS
from ...signals.signal import note_if_one_signed
from ..options import SUBJECTS, EpisodeSteps, OwnData, StepMinutes, split_setting, spread

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Files, each of which is told by its headings."),
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="PICTURE", help="Also draw it, to a .png, .pdf or .svg file."),
]
Episode = Annotated[
    list[int] | None,
    typer.Option(help="Show which day of each file this episode gets. Repeatable."),
]

_LISTS = ("signal", "weather")  # these join several files
_SEEN = ("sheet", "encoding", "separator", "header_line")  # the options that show a file's headings


@spread
def inspect(
    files: Files = None,
    plot: Plot = None,
    step_minutes: StepMinutes = None,
    episode_steps: EpisodeSteps = None,
    episode: Episode = None,
    *,
    own: OwnData,
) -> None:
    """Say what is understood of a signal, a fleet, weather or a charging log.

    The days of weather and of a log are paired with the episodes of the signal that is given, or
    else of the synthetic one.

    Examples:
        flexenv inspect imbalance.csv --column "system imbalance"
        flexenv inspect tucson.epw --plot weather.png
        flexenv inspect --sessions log.csv --read sessions.power=11
        flexenv inspect imbalance.csv site.epw --timezone Europe/Paris --episode 180
    """
    from . import pictures, summaries
    from .episodes import Episodes

    steps = EPISODE_STEPS if episode_steps is None else episode_steps
    whole("--episode-steps", steps, 1, MAX_EPISODE_STEPS)
    if plot:
        pictures.check_suffix(plot)
    own = _with_files(own, files or [])
    subjects = [subject for subject in SUBJECTS if getattr(own, subject)]
    if not subjects:
        raise ValueError("name a file, as in: flexenv inspect FILE")
    if plot and len(subjects) > 1:
        raise ValueError(f"--plot draws one file at a time, not the {' and the '.join(subjects)}")
    if len(subjects) == 1:  # with one file at hand, an option need not say whose it is
        pairs = map(split_setting, own.read or ())
        own = replace(own, read=[f"{s or subjects[0]}.{key}={value}" for s, key, value in pairs])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* missing samples? in ")  # they have a line below
        loaded = own.load()
    if loaded["signal"]:
        note_if_one_signed(loaded["signal"])
    episodes = Episodes(loaded, step_minutes or 5.0, steps, episode or ())
    facts = summaries.of_files(loaded, own.fleet.name if own.fleet else "", episodes)
    if plot:
        pictures.save(pictures.of_file(subjects[0], loaded[subjects[0]], facts[0][1]), plot)
        facts.append(("Plot", str(plot)))
    for label, text in facts:
        typer.echo(f"{label:<15}{text}".rstrip())


def _with_files(own: OwnData, files: list[Path]) -> OwnData:
    """The options, with each file given to the one that would name it."""
    found: dict[str, Any] = {}
    for path in files:
        found.setdefault(_subject(path, own, alone=len(files) == 1), []).append(path)
    for subject, paths in found.items():
        if subject in _LISTS:
            found[subject] = [*paths, *(getattr(own, subject) or ())]
        elif len(paths) > 1 or getattr(own, subject):
            raise ValueError(f"several files hold the {subject}; inspect one at a time")
        else:
            found[subject] = paths[0]
    return replace(own, **found)


def _subject(path: Path, own: OwnData, alone: bool) -> str:
    """What a file holds: the subject that the options speak of, or else what its headings show."""
    from ...files.subjects import subject_of

    settings = [split_setting(pair) for pair in own.read or ()]
    named = {subject for subject, _, _ in settings if subject and not getattr(own, subject)}
    if alone and len(named) == 1:
        return named.pop()
    if alone and (own.column or own.minus or own.flip or own.where) and not own.signal:
        return "signal"
    seen = {key: value for subject, key, value in settings if key in _SEEN and not subject}
    return subject_of(path, Options.of("signal", seen))
