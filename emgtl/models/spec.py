"""A network's settings. They can be planned with and passed around without importing torch."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import ConfigDict, Field, ValidationError

from emgtl._utils.revisions import is_ours
from emgtl._utils.settings import Settings, invalid, locate
from emgtl.errors import EmgtlError

if TYPE_CHECKING:
    from emgtl.models.network import Network


class ModelSpec(Settings):
    """Any other key is an argument of the network."""

    model_config = ConfigDict(extra="allow")

    name: str
    target: str = Field(alias="_target_", exclude=True)
    # What planning must know of the network. These are no settings, so runs do not list them.
    reads: Literal["windows", "features"] = Field(default="windows", exclude=True)
    gradient: bool = Field(default=True, exclude=True)  # trained by Lightning, and not only by `solve`
    strategies: tuple[str, ...] | None = Field(default=None, exclude=True)  # those that can work; None: all

    @property
    def linear_head(self) -> bool:
        """Whether its head reads the features themselves, so that a discriminant can take the head's place."""
        return self.target.rpartition(".")[2] in ("CovNet", "Discriminant", "LDA") and is_ours(self.target)

    def build(self, input_shape: tuple[int, ...], classes: int) -> "Network":
        from emgtl.models.network import Network

        kind: Any = locate(self.target, Network, "model")
        try:
            return kind(input_shape=input_shape, classes=classes, **(self.model_extra or {}))
        except ValidationError as error:
            raise invalid(error, "model.") from None
        except TypeError as error:
            raise EmgtlError(f"model={self.name} cannot be built: {error}. Check its settings.") from None
