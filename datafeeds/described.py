"""How an object says what the store should record of it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping


class Described(ABC):
    """Without this, an object is recorded by the constructor arguments that it keeps."""

    @abstractmethod
    def settings(self) -> Mapping[str, object]:
        """What tells this object from others of its class."""
