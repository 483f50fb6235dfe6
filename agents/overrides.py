"""Finds the methods that a user's subclass has replaced."""


def overrides(instance: object, method: str) -> bool:
    """Tells whether the instance's class has a `method` of its own in place of this package's."""
    for cls in type(instance).__mro__:
        if cls.__module__.startswith("conveyor_gym."):
            return False
        if method in vars(cls):
            return True
    return False
