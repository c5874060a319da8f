"""The schema of every stored table, declared once."""
