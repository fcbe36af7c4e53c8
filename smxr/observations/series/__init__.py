"""States along time: their step, their runs, and the sojourns that these make."""
