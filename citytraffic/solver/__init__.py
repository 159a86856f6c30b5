"""Scenario to Result."""
