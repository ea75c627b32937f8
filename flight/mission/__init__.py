"""Flies missions. A new step gets its keys in `config.schema.mission`, and is flown here."""
