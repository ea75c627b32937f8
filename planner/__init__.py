"""MADER as pure mathematics."""
