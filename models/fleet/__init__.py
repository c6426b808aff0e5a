"""One fleet's history, and the models and forecasts that are kept for it."""
