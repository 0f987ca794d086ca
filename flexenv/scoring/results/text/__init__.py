"""A summary as sentences and tables: plain cells, Markdown and LaTeX."""
