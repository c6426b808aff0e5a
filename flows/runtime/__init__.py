"""The servers and child processes that the flows run on."""
