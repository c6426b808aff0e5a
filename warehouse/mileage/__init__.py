"""Odometers for the records that have none, from mileage that comes apart from them."""
