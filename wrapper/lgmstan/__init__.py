from ._errors import InputError

__all__ = ["InputError"]
