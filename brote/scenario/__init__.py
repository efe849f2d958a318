"""Scenario files: from TOML or a dict to a validated, frozen `Scenario`."""
