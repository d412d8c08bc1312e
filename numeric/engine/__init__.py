"""What the methods share: each states its condition, and these searches solve it."""
