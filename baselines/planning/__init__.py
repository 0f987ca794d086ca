"""What MPC and sharing ADMM share: the blocks of a plan, the expected reference and the hedge."""
