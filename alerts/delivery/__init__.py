"""From a stored alert to a message at its destination."""
