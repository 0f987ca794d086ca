"""The best schedule in hindsight: its programme, solver, certificate and cache."""
