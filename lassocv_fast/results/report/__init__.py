"""Tables and plots. They take plain data, and import no result."""
