"""From settings to open devices."""
