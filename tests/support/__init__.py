"""What several tests share: records to load, the installed command, and real servers on loopback."""
