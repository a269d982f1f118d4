"""The one error that the command line shows as a sentence, with no traceback."""


class CourseError(ValueError):
    """The user's input cannot be used. The text names the cause and, if there is one, the cure."""
