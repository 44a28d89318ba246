"""The beastrig command."""
