"""Several sensors on their own clocks, by a Lyapunov function that depends on the clocks."""
