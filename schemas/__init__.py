"""What a record and a setting are, readers of depot files, and the checks."""
