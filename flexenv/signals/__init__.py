"""What happens to a fleet, as data: signals and the synthetic models."""
