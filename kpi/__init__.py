"""The wear ledger, its roll-ups, trends and targets: SQL files, and small wrappers."""
