"""OptiTrack's NatNet, in every version from 2.5 on, by unicast or multicast."""
