"""The derivation as a document for people to audit: LaTeX, GitHub Markdown, or a notebook's Markdown."""
