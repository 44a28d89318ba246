"""The frame loop: track, follow, segment, publish."""
