"""Sources that are polled. What each poll brings is a file, which is archived and read like any other."""
