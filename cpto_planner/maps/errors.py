"""The one error of this package."""


class MapError(ValueError):
    """A file that is no usable map, or a trip that it does not allow. The message is one line."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split()))
