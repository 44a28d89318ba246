"""Rig files, presets and the settings they hold."""
