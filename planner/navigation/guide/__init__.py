"""The global guide: a route round whatever stands still, along which the local goal moves."""
