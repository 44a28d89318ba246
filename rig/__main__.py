"""`python -m rig`, which is the beastrig command."""

from rig.cli.main import main

main()
