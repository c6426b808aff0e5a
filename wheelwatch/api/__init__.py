"""The Python API, on which the command line and the page are built."""
