"""Detectors, the life cycle of an alert, and delivery."""
