"""From monitoring to decisions: when to turn, how deep, and what it costs."""
