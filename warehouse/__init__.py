"""Getting records in, and keeping them."""
