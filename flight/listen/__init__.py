"""`crazymader listen`: what mocap streams, what is wrong with it, and how that is shown."""
