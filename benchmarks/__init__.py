"""Benchmarks, on simulated fleets. Both sides of every ratio are measured in one run."""
