"""Where the solver keeps each number.

A load has variables z and inequalities G z <= h, its *sides*, at every step. Its power is a share
of its rating and its cost is over a scale of its own, so a kettle and a smelter converge together.
"""

# At each step, four fields for each side, from SIDE × side on.
SLACK, DUAL = 0, 1
RESIDUAL = 2  # G z + slack - h; before the first sweep, h
TARGET = 3  # the change in slack × dual that the Newton step is to make
SIDE = 4

# Then three for each variable. The family's own fields follow.
VALUE, MOVE = 0, 1
RHS = 2  # the right-hand side of the Newton step, at unchanged prices
VARIABLE = 3

# Scratch, at each step: two runs of fields, each with room for every side.
ROW = 0  # G times something, or a force that Gᵀ is to spread
STIFFNESS = 6  # dual / slack
SCRATCH = 12

# Once for each load.
CURVATURE = 0  # of its effort
EXPOSURE = 1  # its cost for a unit of price and power
RATING = 2  # kW; 0 in the lanes that only fill a block
PROXIMAL = 3  # a store's only: how firmly a split step is held to the last iterate
CONSTANTS = 4

# The (COUPLING, feeders, T) table through which the loads meet. A fleet without feeders has one.
PRICE = 0  # the grid's plus the feeder's
PRICE_MOVE = 1  # in the Newton step that a sweep completes
POWER_SUM, MOVE_SUM = 2, 3  # kW: the summed power, and its move at unchanged prices
COUPLING = 4
