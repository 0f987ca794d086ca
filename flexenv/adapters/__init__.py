"""Scoring other libraries' agents through the wrappers that they were trained with."""
