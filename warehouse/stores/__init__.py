"""The queries of the packages above, a file for each group of tables."""
