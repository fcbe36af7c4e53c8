"""Text files and workbooks, as named columns of numbers, labels and times."""
