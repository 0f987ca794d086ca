"""The names under which release 0.1.0 offered `flexenv.distributed.base`."""

from flexenv.distributed.base import BROADCAST_ONLY, EVERY_LIMIT, Policy, State

__all__ = ["BROADCAST_ONLY", "EVERY_LIMIT", "Policy", "State"]
