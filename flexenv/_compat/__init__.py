"""Module paths and stored formats of earlier releases."""
