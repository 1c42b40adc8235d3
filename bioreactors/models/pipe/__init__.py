"""Pulsatile flow of a Maxwell-Ostwald fluid in a pipe."""
