"""The values in the columns of a log, once their roles are known."""
