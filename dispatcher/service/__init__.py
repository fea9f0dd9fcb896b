"""One dispatch cycle, and the daemon around it."""
