"""How a wheel's sizes change as it runs."""
