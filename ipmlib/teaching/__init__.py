"""What the lessons lean on: example problems, figures and self-checks."""
