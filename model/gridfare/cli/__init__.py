"""The command line: arguments and printing only.

Commands import the numerical libraries inside their bodies, so that `--help` answers at once.
"""
