"""Training by backpropagation through the simulator, on NumPy alone."""
