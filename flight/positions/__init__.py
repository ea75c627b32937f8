"""Where each drone is, and how sure we are. A new source of positions goes here."""
