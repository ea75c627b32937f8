"""The keys of a config, their types and their defaults. Rules that span keys are in `checks`."""
