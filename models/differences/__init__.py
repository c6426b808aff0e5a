"""How wear differs by side, axle, lathe, season or label, with the others held equal. Start at `fleet.py`."""
