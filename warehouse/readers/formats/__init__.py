"""Stage 1: from the bytes of a file to sheets of text cells."""
