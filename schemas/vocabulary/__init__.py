"""What a depot's headers and words mean."""
