"""From poses to swim bouts, as they happen."""
