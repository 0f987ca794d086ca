"""A control as JSON, so that an environment's spec can be stored and made again."""

import base64
import pickle
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

import cloudpickle

from ..controls.action_modes import Control
from ..simulation.problem import describe
from ..simulation.stamps import check_fit

FORMAT_VERSION = 1

Description = dict[str, Any]


def described(control: Control, env: Any) -> Description | Control:
    """The control's class and its base's by name, if they build the same; else a pickle.

    A control that cannot be pickled stays as it is, so its spec works within this process.
    """
    try:
        content = cloudpickle.dumps(control)
    except (TypeError, ValueError, pickle.PicklingError):
        return control
    names = {
        key: f"{type(part).__module__}:{type(part).__qualname__}"
        for key, part in (("kind", control), ("base", control.base))
        if part is not None
    }
    version = {"format_version": FORMAT_VERSION}
    if not any(name.startswith("__main__:") for name in names.values()):
        with suppress(Exception):  # a base may need more than the environment
            if cloudpickle.dumps(recovered(version | names, env)) == content:
                return version | names
    return version | {"pickle": base64.b64encode(content).decode()}


def recovered(description: Description, env: Any) -> Control:
    """The control that `described` told of, for `env`."""
    if description["format_version"] > FORMAT_VERSION:
        raise ValueError("this spec was written by a later flexenv; upgrade flexenv")
    problem = describe(env)
    if "pickle" in description:
        control: Control = pickle.loads(base64.b64decode(description["pickle"]))
        check_fit(control.problem.stamp, problem, "the spec's control")
    else:
        bases = [resolve_name(description["base"])(env)] if "base" in description else []
        control = resolve_name(description["kind"])(problem, *bases)
    return control
