"""The page's sections. Each module's `section` turns a dossier into a finding and its exhibits."""
