"""What each figure is: the wear ledger, its roll-ups, trends and targets. Frames in, frames out."""
