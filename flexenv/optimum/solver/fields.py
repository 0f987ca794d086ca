"""What the solver keeps for each load.

A load has variables z and inequalities G z <= h, its *sides*, at every step. Its power is a share
of its rating and its cost is over a scale of its own, so a kettle and a smelter converge together.
"""

# At each step, four fields for each side, from SIDE × side on.
SLACK, DUAL = 0, 1
RESIDUAL = 2  # G z + slack - h; before the first sweep, h
AIM = 3  # the change in slack × dual that the Newton step is to make
SIDE = 4

# Then three for each variable. The family's own fields follow.
VALUE, MOVE = 0, 1
PULL = 2  # the right-hand side of the Newton step, at unchanged prices
VARIABLE = 3

# Scratch, at each step: two runs of fields, each with room for every side.
ROW = 0  # G times something, or a force that Gᵀ is to spread
STIFFNESS = 6
SCRATCH = 12

# Once for each load.
CURVATURE = 0  # of its effort
EXPOSURE = 1  # its cost for a unit of price and power
RATING = 2  # kW; 0 in the lanes that only fill a block
SPLIT = 3  # 1 for a lossy store, else 0
CONSTANTS = 4

# The rows of the (6, T) ledger, through which the loads meet.
DURATION, PRICE = 0, 1
RISE = 2  # of the prices, in the Newton step that a sweep completes
DRAWN, WANTED = 3, 4  # kW: the summed power, and its move at unchanged prices
ZERO = 5
LEDGER = 6
