"""From figures to a message: the rules, the life cycle of an alert, and delivery."""
