"""Bids under the paper's rules: one message up and one broadcast down in each step."""
