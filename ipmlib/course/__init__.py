"""The `ipmlib` command: student copies of the lessons, homework and grading."""
