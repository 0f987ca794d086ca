"""Optional dependencies."""

from importlib.util import find_spec


def require(module: str, extra: str) -> None:
    """Raise an ImportError with the install command unless `module` is installed."""
    if find_spec(module) is None:
        raise ModuleNotFoundError(
            f'this needs {module}; in your clone of flexenv, run: pip install -e ".[{extra}]"',
            name=module,
        )
