"""Jump gains for a nonlinear plant, by flow conditions at the corners of its box of slopes."""
