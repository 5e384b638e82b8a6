"""What an interval gives the search: its structures, its starts and its moves."""
