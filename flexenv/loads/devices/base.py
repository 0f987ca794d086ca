"""What every kind of device offers. The rest of flexenv knows devices only through this."""

import dataclasses
import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..arrays import broadcast, require
from ..storage.model import ClosedForm, Conditions, Limits, StateEquation, StorageBounds
from .figures import Figure, figure

if TYPE_CHECKING:
    from ..fleet import Fleet

Values = Any
"""One number, or one a device. In a device's own methods it is always an array of shape (n,)."""

Rule = tuple[NDArray[np.bool_], str, str]
"""Which devices meet a rule, the figure to show for one that does not, and the rule in words."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Device:
    """A group of like devices, and the base class of every kind. `Fleet.of` joins groups.

    A device's power d is the change from its baseline, which is what it would have drawn anyway.
    Its level x, in kWh and zero at the start, is how far it is ahead of that baseline.

    To define a kind, write a frozen, keyword-only dataclass that inherits from this class, with a
    field for each of its figures and a method `limits`. You may also override `dynamics`, `rules`
    and `reading`, and set `kind`, `plural`, `label` and `inputs`. Inside those methods, every
    figure is an array with one value a device.

    Args:
        power: the most electric power that a device can draw, in kW. Like every figure, it is one
            number or one a device.
        weight: how much it dislikes departing from its baseline (the paper's ζ), above zero.
        names: one name a device, used in messages and files.

    Attributes:
        kind: the kind's name in files and results. By default, the class's name in snake case.
        plural: what pictures and reports call several of them.
        label: the name and unit of what `reading` returns.
        inputs: `("weather",)` if `limits` needs the outdoor temperature.

    Raises:
        ValueError: if a figure is impossible. The message names the device.

    Example:
        >>> from dataclasses import dataclass
        >>> from flexenv import Fleet
        >>> from flexenv.devices import Device, Limits
        >>> @dataclass(frozen=True, kw_only=True)
        ... class Flywheels(Device):
        ...     kilowatt_hours: float = 2.0
        ...
        ...     def limits(self, episode):
        ...         half = self.kilowatt_hours / 2
        ...         return Limits(0, -self.power, self.power, -half, half)
        >>> Fleet.of(Flywheels(power=[10, 20]))
        <Fleet of 2 loads, 30 kW>
    """

    kind: ClassVar[str]
    plural: ClassVar[str]
    label: ClassVar[str] = "Level, kWh"
    inputs: ClassVar[tuple[str, ...]] = ()  # or, in the built-in kinds, "sessions" or "hot_water"
    quantity: ClassVar[str | None] = None  # the field of `Episode.readings` that holds the reading
    shown_scale: ClassVar[float] = 1.0  # from the reading's unit to the label's
    spellings: ClassVar[str] = ""  # a pattern of the kind's other names in files, in letters alone
    season: ClassVar[str | None] = None  # of the synthetic weather in which it is at work

    power: Values = figure(unit="kW", other_names=("rated_power", "rating"))
    weight: Values = 1.0
    names: Sequence[str] | None = None

    def limits(self, episode: Conditions) -> Limits:
        """The devices' baselines, and the bounds on their power and level, over an episode.

        They may depend on anything in `episode`, and so never on what a policy does.
        """
        raise ValueError(f"{type(self).__name__} needs a method limits(self, episode)")

    def dynamics(self, step_hours: float) -> StateEquation:
        """How the level moves in a step of that length. By default, nothing leaks or is lost."""
        return StateEquation(keep=1.0, gain=step_hours)

    def rules(self) -> Iterator[Rule]:
        """Yield (which devices meet it, a figure's name, the rule in words) for each rule."""
        yield from ()

    def reading(self, level: Floats, bounds: StorageBounds, step_hours: float) -> Floats:
        """Convert levels, (..., T, n) in kWh, to the unit that the devices' owners think in."""
        return level

    # The built-in kinds override the methods below instead of `limits`. They state their limits in
    # a closed form, so that a batch holds a few numbers a device and not a table of every step.

    def closed_form(self) -> ClosedForm | None:
        """The constants from which the simulator works out the limits at each step."""
        return None

    def events(self, key: int, start_hour: float, hours: float) -> Floats:
        """Synthetic rows of (device, start, end, kWh), with hours from the episode's start."""
        return np.empty((0, 4))

    def least_power(self) -> Floats:
        """The lowest that d can ever be: (n,), kW."""
        return np.asarray(-self.power)

    def usable_energy(self) -> Floats:
        """The width of the level's bounds where it is fixed, else NaN: (n,), kWh."""
        form = self.closed_form() or ClosedForm()
        width = np.broadcast_to(form.ceiling - form.floor, self.power.shape)
        return np.where(width > 0, width, np.nan)

    def shown_range(self) -> tuple[float, float] | None:
        """The axis for the readings in a picture. With None, it follows the episode's limits."""
        return None

    def weather_note(self, weather: Floats, step_hours: float, recorded: bool) -> str | None:
        """What a user should know about these episodes' temperatures, (episodes, T) in °C."""
        return None

    def __init_subclass__(cls) -> None:
        """A subclass is a kind of its own, unless it only changes another kind's defaults."""
        own, inherited = vars(cls), {field.name for field in dataclasses.fields(cls)}
        differs = any(map(inspect.isfunction, own.values()))
        differs |= not inherited.issuperset(inspect.get_annotations(cls))
        if "kind" not in own and (differs or not hasattr(cls, "kind")):
            cls.kind = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        if "kind" in vars(cls) and "plural" not in own:
            cls.plural = cls.kind.replace("_", " ")

    def __new__(cls, *_: Any, **__: Any) -> Self:
        if cls is Device:
            raise ValueError("Device is a base class; inherit from it, or use a built-in kind")
        annotated = {k for k, v in inspect.get_annotations(cls).items() if "ClassVar" not in str(v)}
        if annotated and "__dataclass_fields__" not in vars(cls):
            raise ValueError(f"put @dataclass(frozen=True, kw_only=True) above {cls.__name__}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        self.as_fleet()

    @classmethod
    def figures(cls) -> dict[str, Figure]:
        """The kind's figures by name, `power` first."""
        fields = (each for each in dataclasses.fields(cls) if each.name not in ("weight", "names"))
        return {each.name: Figure.of(each) for each in fields}

    @classmethod
    def holding(cls, columns: Mapping[str, Floats]) -> Self:
        """A group with these arrays as its figures, unchecked."""
        group = cls.__new__(cls)
        vars(group).update(columns)
        return group

    def as_fleet(self) -> "Fleet":
        """These devices alone, as a fleet."""
        from ..fleet import Fleet
        from .table import Devices

        wanted = (*self.figures(), "weight")
        columns = broadcast({name: getattr(self, name) for name in wanted}, self.names)
        least, power = self.holding(columns).least_power(), columns.pop("power")
        usable = np.isfinite(power) & (power > 0)
        require(usable, "power must be finite and above zero", {"power": power}, self.names)
        weight = columns.pop("weight")
        devices = Devices.of_kind(type(self), len(power), columns)
        return Fleet(
            power_min=least, power_max=power, weight=weight, names=self.names, devices=devices
        )
