"""The compiled interior-point method that serves the optimum and MPC. Nothing trusts it."""
