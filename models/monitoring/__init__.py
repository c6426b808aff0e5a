"""What is normal for a fleet, and whether that has shifted."""
