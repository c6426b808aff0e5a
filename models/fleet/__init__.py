"""One fleet's history as the models take it: its intervals and lives, which wheels still run, and its plan."""
