"""Builds contact layers as arrays, never as graph objects."""
