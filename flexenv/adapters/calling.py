"""Calling any agent as if it had Stable-Baselines3's `predict`."""

import inspect
from numbers import Number
from typing import Any

from .sb3_models import detached

_ARGUMENTS = ("state", "episode_start", "deterministic")
"""Those of `predict`, after the observation."""

AS_A_FACTORY = (
    "A function or network given to benchmark is a factory, called with the environment. To score "
    "a function act(observation), give `lambda env: act` or flexenv.wrappers.bare_policy(act, env)."
    " For a PyTorch network, act returns network(torch.as_tensor(observation)).detach().numpy()"
)


class Caller:
    """`predict` for a function, or for a model whose own `predict` takes or returns less.

    Attributes:
        agent: the model or the function.
        brief: whether the agent's own `predict` leaves arguments out, or it is a plain function.
    """

    def __init__(self, agent: Any) -> None:
        agent = owner(agent)
        function: Any = getattr(agent, "predict", agent)
        if isinstance(agent, type) or not callable(function):
            raise ValueError(
                "a policy must be an object with a predict method, such as Greedy(env), or a "
                f"function of the observation, not {agent!r}. {AS_A_FACTORY}"
            )
        self.agent = agent
        self._by_place, self._by_name, self._memory = _plan(function)
        method = function is not agent
        self.brief = not method or self._by_place + len(self._by_name) < len(_ARGUMENTS)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"agent": detached(self.agent)}

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action and the next state, which is None for an agent that returns only an action."""
        values = dict(zip(_ARGUMENTS, (state, episode_start, deterministic), strict=True))
        named = {name: values[name] for name in self._by_name}
        if self._memory and state is not None:
            named[self._memory] = state
        function = getattr(self.agent, "predict", self.agent)
        try:
            answer = function(observation, *list(values.values())[: self._by_place], **named)
        except TypeError as error:
            if not hasattr(function, "forward"):
                raise
            raise TypeError(f"{error}. {AS_A_FACTORY}") from error
        # Two plain numbers are an action for two loads.
        pair = isinstance(answer, tuple) and len(answer) == 2
        if pair and not all(isinstance(part, Number) for part in answer):
            return answer[0], answer[1]
        return answer, None


def owner(agent: Any) -> Any:
    """`agent`, or the model whose `predict` it is."""
    return agent.__self__ if inspect.ismethod(agent) and agent.__name__ == "predict" else agent


def _plan(function: Any) -> tuple[int, tuple[str, ...], str | None]:
    """How many arguments go by place, which go by name, and any other name that the state has."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # written in C
        return 0, (), None
    placed = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD][1:]
    named = {each.name for each in parameters if each.kind != each.POSITIONAL_ONLY}
    if any(each.kind == each.VAR_KEYWORD for each in parameters):
        named.update(_ARGUMENTS)
    strangers = [each for each in placed if each.name not in _ARGUMENTS or each.name not in named]
    needed = [placed.index(each) + 1 for each in strangers if each.default is each.empty]
    count = max(needed, default=0)
    if not named.issuperset(_ARGUMENTS) and (
        _in_sb3s_order(placed)
        or (not placed and any(p.kind == p.VAR_POSITIONAL for p in parameters))
    ):
        count = len(_ARGUMENTS)
    by_name = tuple(name for name in _ARGUMENTS[count:] if name in named)
    unnamed = not count and "state" not in named and placed and placed[0] in strangers
    return count, by_name, placed[0].name if unnamed else None


def _in_sb3s_order(placed: list[inspect.Parameter]) -> bool:
    """Whether these are `predict`'s own arguments under other names, and not some settings."""
    return len(placed) >= len(_ARGUMENTS) and all(
        each.default is each.empty or each.default is None for each in placed[:2]
    )
