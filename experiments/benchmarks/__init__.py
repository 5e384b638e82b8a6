"""Time and memory. Run them on an idle machine."""
