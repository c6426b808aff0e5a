"""Survival models: how far wheels run between turnings, and until they are scrap."""
