"""What a sweep or a record gives the search."""
