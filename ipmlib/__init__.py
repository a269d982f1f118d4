"""Interior-point methods, written to be read beside the course's lessons."""

from ipmlib.result import Certificate, Iterate, Result, Status

__all__ = ["Certificate", "Iterate", "Result", "Status"]
