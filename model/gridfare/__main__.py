"""`python -m gridfare`."""

from gridfare.cli.app import main

main()
