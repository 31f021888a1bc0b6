"""Tables, notes and plots of a result."""
