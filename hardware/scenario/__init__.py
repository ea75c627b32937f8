"""What goes into an emulated flight and what comes out of it, as plain data. Nothing here emulates."""
