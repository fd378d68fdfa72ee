"""Plain typed data: states, obstacles, the road, plans and the configuration."""
