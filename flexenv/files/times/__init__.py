"""Dates and times in tables: their columns, their spellings and the changes of the clocks."""
