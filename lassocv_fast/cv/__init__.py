"""Cross-validation residuals from a fitted path, one module for each method."""
