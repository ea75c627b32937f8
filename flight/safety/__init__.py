"""In-flight supervision. A new safety rule is a row in `rules` and a measure in `readings`."""
