"""Reading and writing a fleet's file."""
