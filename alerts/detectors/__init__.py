"""Detectors: pure functions from tables to signals, a file for each kind of fault."""
