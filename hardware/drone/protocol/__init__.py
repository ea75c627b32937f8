"""The firmware's services: its packets, tables, log blocks, console and requests."""
