"""A planner's questions: which states are workable, and how long work takes."""
