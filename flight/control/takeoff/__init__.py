"""How a take-off begins: spooling up, and the first hop."""
