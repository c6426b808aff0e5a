"""What the command line, the page and the report show alike."""
