"""Split clouds in flight where the flow bends across them, and merge neighbours to make room."""
