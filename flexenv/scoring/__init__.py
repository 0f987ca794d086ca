"""Running policies and scoring them against the optimum."""
