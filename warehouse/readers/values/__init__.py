"""Stage 3: from text cells to typed values."""
