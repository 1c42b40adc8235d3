"""Periodic states of sinusoidally forced systems, by harmonic balance and direct integration."""
