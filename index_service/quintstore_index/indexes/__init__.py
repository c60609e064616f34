"""Access paths into the statements. Each only ever saves time."""
