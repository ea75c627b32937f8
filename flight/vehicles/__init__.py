"""What is being flown. A new kind of drone goes here."""
