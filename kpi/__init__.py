"""The wear ledger and its roll-ups, as SQL files with a small wrapper."""
