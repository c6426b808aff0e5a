"""Stage 2: what a sheet's columns mean, and its cells as one row of text for each wheel."""
