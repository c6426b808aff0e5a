"""Readers of depot files: file → text cells → one row per wheel → typed rows. Start at `parsing.py`."""
