"""Clients of a running rig: on this computer, or on another through the gateway."""
