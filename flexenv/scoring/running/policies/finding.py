"""Finding policies by name, import path, file or saved agent, with any arguments and seeds."""

import ast
import importlib.util
import inspect
import os
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from ....adapters import agents
from .sources import digest, is_installed
from .spec import PolicySpec, cached_entry_points, entry_group, make_importable

_CALL = re.compile(r"(.+?)\((.*)\)")
_NAMED = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
_PLAIN = (bool, int, float, str, type(None))


def registered() -> list[str]:
    """The names in the `flexenv.policies` entry-point group."""
    return sorted(entry_group("flexenv.policies").names)


def find_all(policies: Any) -> list[PolicySpec]:
    """One policy, a list of them or a dict by name; for None, every registered one.

    A list within the dict holds the training seeds of one method.
    """
    cached_entry_points.cache_clear()
    found: list[PolicySpec] = []
    if isinstance(policies, Mapping):
        for name, policy in policies.items():
            several = isinstance(policy, list | tuple)
            found += _training_seeds(str(name), policy) if several else [find(policy, str(name))]
    else:
        policies = registered() if policies is None else policies
        listed = policies if isinstance(policies, list | tuple | set) else [policies]
        found = list(dict.fromkeys(find(policy) for policy in listed))
    names = [policy.name for policy in found]
    if not names:
        raise ValueError(f"policies is empty; choose from {', '.join(registered())}")
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise ValueError(f"two policies are called {twice!r}; give policies as a dict by name")
    return found


def find(policy: Any, name: str | None = None) -> PolicySpec:
    """Resolve a name, `module:factory`, `file.py:factory`, a saved agent, a factory or a policy.

    Text may end in arguments for the factory, as in `dual-ascent(step_size=0.1)`.
    """
    if isinstance(policy, PolicySpec):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return _from_object(policy, name)
    text = os.fspath(policy)
    if (call := _CALL.fullmatch(text)) and not os.path.exists(text):
        found = with_arguments(_from_text(call[1], call[1]), _arguments(call[2], text))
        return replace(found, name=name or found.name)
    return _from_text(text, name or text)


def with_arguments(policy: PolicySpec, arguments: dict[str, Any]) -> PolicySpec:
    """The policy whose factory gets these arguments too. Its name and its source show them."""
    if policy.built_in:  # a user's code is loaded only where it runs, so it fails there
        known = argument_names(policy)
        for name in arguments.keys() - known:
            takes = f"choose from {', '.join(known)}" if known else "it takes none"
            raise ValueError(f"{policy.name} has no argument {name!r}; {takes}")
    listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    return replace(
        policy,
        name=f"{policy.name}({listed})",
        source=f"{policy.source}({listed})",
        arguments=policy.arguments | arguments,
    )


def argument_names(policy: PolicySpec) -> list[str]:
    """What the policy's factory takes by name, after the environment. This loads its code."""
    before = set(sys.modules)
    try:
        parameters = list(inspect.signature(policy.factory()).parameters.values())[1:]
    except Exception as error:
        raise ValueError(f"the arguments of {policy.name} cannot be read: {error!r}") from None
    finally:  # a user's modules must load afresh in a job, which notes the files that they read
        for name in sys.modules.keys() - before:
            file = vars(sys.modules[name]).get("__file__")
            if file and not is_installed(file) and not name.startswith("flexenv."):
                del sys.modules[name]
    return [each.name for each in parameters if each.kind in _NAMED]


def _training_seeds(method: str, policies: Sequence[Any]) -> list[PolicySpec]:
    found = [find(policy, f"{method}#{seed}") for seed, policy in enumerate(policies)]
    if not found or len({replace(each, name="") for each in found}) < len(found):
        raise ValueError(
            f"the method {method!r} needs one policy for each training seed, once each"
        )
    return [
        replace(policy, labels={"method": method, "training_seed": seed})
        for seed, policy in enumerate(found)
    ]


def _arguments(listed: str, text: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"factory({listed})", mode="eval").body
        if isinstance(call, ast.Call) and not call.args and all(k.arg for k in call.keywords):
            return {str(each.arg): _value(each.value) for each in call.keywords}
    except (SyntaxError, ValueError):
        pass
    raise ValueError(
        f"policy {text!r}: write its arguments as NAME=VALUE, each a number, a word or a list"
    )


def _value(node: ast.expr) -> Any:
    """A Python literal, or a bare word as text, since a shell strips quotation marks."""
    return node.id if isinstance(node, ast.Name) else ast.literal_eval(node)


def _from_text(text: str, name: str) -> PolicySpec:
    if text in registered():
        entry = entry_group("flexenv.policies")[text]
        shallow = digest(f"{entry.value} {entry.dist.version if entry.dist else ''}".encode())
        place = entry.module, entry.attr
        return PolicySpec(
            name, text, "registered", *place, shallow=shallow, built_in=_is_baseline(entry.module)
        )
    path = Path(text).expanduser()
    if path.is_dir() or (path.suffix in (".zip", ".npz") and path.is_file()):
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        shallow = digest(*(file.read_bytes() for file in files if file.is_file()))
        ours, path = path.is_dir() or path.suffix == ".npz", path.resolve()
        return PolicySpec(name, path.name, "agent", str(path), shallow=shallow, built_in=ours)
    location, _, attribute = text.rpartition(":")
    if not location or not attribute.replace(".", "_").isidentifier():
        raise ValueError(
            f"unknown policy {text!r}; give one of {', '.join(registered())}, or module:factory, "
            "file.py:factory, or the folder or .zip of a saved agent that exists"
        )
    if location.endswith(".py"):
        file = Path(location).expanduser()
        if not file.is_file():
            raise FileNotFoundError(f"policy {text!r}: there is no file {location}")
        code, source = file.read_bytes(), f"{file.name}:{attribute}"
        shallow = digest(code, attribute.encode())
        return PolicySpec(
            name, source, "file", str(file.resolve()), attribute, code, shallow=shallow
        )
    shallow = digest(_module_source(location, text), text.encode())
    found = PolicySpec(name, text, "module", location, attribute, folder=os.getcwd())
    return replace(found, shallow=shallow, built_in=_is_baseline(location))


def _from_object(policy: Any, name: str | None) -> PolicySpec:
    if not (callable(policy) or hasattr(policy, "predict")):
        raise ValueError(f"a policy must be a name, a factory or have predict, not {policy!r}")
    source = getattr(policy, "__name__", type(policy).__name__)
    try:
        content = agents.dumps(policy)
        cloudpickle.loads(content)
    except Exception as error:
        raise ValueError(
            f"policy {name or source!r} cannot be copied for each episode ({error}); "
            "pass a function that builds it from the environment instead"
        ) from None
    if isinstance(policy, partial) and all(
        isinstance(value, _PLAIN) for value in (*policy.args, *policy.keywords.values())
    ):
        policy = policy.func
    ours = isinstance(policy, type) and _is_baseline(policy.__module__)
    return PolicySpec(name or source, source, "object", content=content, built_in=ours)


def _is_baseline(module: str) -> bool:
    return f"{module}.".startswith("flexenv.baselines.")


def _module_source(module: str, text: str) -> bytes:
    make_importable(os.getcwd())
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    except Exception:  # a parent package that fails is reported when the policy is built
        return b""
    if spec is None:
        raise ValueError(f"policy {text!r}: no module {module} is installed or in this folder")
    return Path(spec.origin).read_bytes() if spec.origin and os.path.isfile(spec.origin) else b""
