"""Wheel condition: from gauge readings to each wheel's size, rate of wear and limit dates. Start at `fleet.py`."""
