from functools import partial
from flexenv.distributed import DistributedPolicy
from flexenv.simulation.problem import describe
from ..planning.blocks import Blocks
from .grid import Grid
from .loads import Loads
from .protocol import Settings
class SharingADMM(DistributedPolicy):
    def __init__(self, env, *, hours=None, growth=None, loads_per_penalty=50.0, hedge=0.5, bid_prices=23):
        problem = describe(env)
        usual = (5.0, 2.0) if problem.stores else (0.5, 1.2)
        settings = Settings(Blocks.growing(problem, hours or usual[0], growth or usual[1]), loads_per_penalty, hedge, bid_prices)
        super().__init__(env, partial(Loads, settings=settings), partial(Grid, settings=settings))
