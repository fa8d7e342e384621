"""The back end: programs and tables, written out through templates."""
