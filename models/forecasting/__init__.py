"""When wheels will be turned and scrapped, from the lifetime models. Start at `fitting.py`."""
