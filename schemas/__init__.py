"""What valid data is: the record and its dimensions, the tables, the checks and the settings."""
