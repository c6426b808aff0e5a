"""The Prefect flow, and the plain functions that its tasks call."""
