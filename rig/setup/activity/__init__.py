"""What the console has done for it before a run, each activity in a process of its own."""
