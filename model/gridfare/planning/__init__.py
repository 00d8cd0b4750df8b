"""Clearing the market, and the search for the best plan."""
