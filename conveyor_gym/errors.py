"""The errors that a user can put right. The command line prints each as one line."""


class InputError(ValueError):
    """An argument or a file is not what the call needs."""


class TooLargeError(InputError):
    """The work asked for would pass a size or memory limit."""


class AgentError(InputError):
    """An agent failed, or returned something other than a legal action."""


class MissingExtraError(ImportError):
    """A feature needs libraries that the base install leaves out."""


class LogWarning(UserWarning):
    """A log has no-reads, which were counted as boxes. The text says how to drop them."""
