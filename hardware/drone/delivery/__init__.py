"""Getting trajectories and poses to a drone on time, over a link that delays and loses them."""
