"""Planning a benchmark's jobs, and running them here, in worker processes or on a cluster."""
