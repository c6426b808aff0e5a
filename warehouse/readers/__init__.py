"""Readers of depot files: file → text cells → one row per wheel → typed rows. `reading` is the way in."""
