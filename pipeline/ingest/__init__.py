"""Find raw files, recognise each one's layout, and read it."""
