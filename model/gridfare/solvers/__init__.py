"""Hands linopy models and their cones to solvers. Nothing here knows of grids."""
