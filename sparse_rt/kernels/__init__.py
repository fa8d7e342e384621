"""Find a model's kernels (shipped, cached or newly built), and wire its carriers to them."""
