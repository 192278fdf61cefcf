"""`python -m etdgt`."""

from etdgt.cli import main

main()
