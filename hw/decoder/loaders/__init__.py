"""From the elimination array's columns to the rows of a search."""
