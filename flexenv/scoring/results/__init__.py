"""Stored rows of results, and the scores and tables that follow from them."""
