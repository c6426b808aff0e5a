"""The checks that decide which rows become records. `judge` is where they meet."""
