"""What a control remembers from step to step, for a batch of episodes."""

from ..distributed.base import State
from ..distributed.base import restarted as restarted

Memory = State
"""Arrays whose first axis runs over the batch."""
