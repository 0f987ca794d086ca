"""Results as tables, figures and a web page."""
