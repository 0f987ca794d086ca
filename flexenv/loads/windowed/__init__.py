"""The paper's load, which has limits on power, ramp and the energy in a sliding window."""
