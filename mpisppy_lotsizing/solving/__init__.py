"""What all methods share: the options, the task, and the life of a run."""
