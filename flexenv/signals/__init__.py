"""Grid signals: the built-in synthetic one, and those read from files."""
