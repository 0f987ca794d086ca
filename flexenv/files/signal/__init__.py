"""Reading a signal from tables, arrays and pandas objects."""
