"""Recordings as text tables, such as CSV: headings, columns, times and markers."""
