"""Bytes to cells: tables as users save them."""
