"""From measurements to states, and from states to sojourns."""
