"""Where each drone lands, and what it does when that place does not work out."""
