"""A network's settings. They can be planned with and passed around without importing torch."""

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from pydantic import ConfigDict, Field, ValidationError

from emgtl._utils.settings import Settings, invalid, locate
from emgtl.datasets._annotations import TaskName
from emgtl.errors import EmgtlError
from emgtl.models import _linear, regressors
from emgtl.models._base import Model
from emgtl.models._bursts import Bursts

if TYPE_CHECKING:
    from emgtl.models.network import Network


class WithoutTorch(NamedTuple):
    """What NumPy can do in a network's place. Each of these decodes as a `Dense`, and has a discriminant to adapt."""

    model: type[Model] | None  # what fits it, unless it has hidden layers to train
    borrows: bool  # whether its discriminant is the one that can borrow from other people


DISCRIMINANT = "emgtl.models.discriminant.Discriminant"
PLAIN_DISCRIMINANT = {"_target_": DISCRIMINANT, "name": "discriminant", "reads": "features", "gradient": False}
# A network cannot be asked, since importing its class imports torch.
_WITHOUT_TORCH = {
    "emgtl.models.covnet.CovNet": WithoutTorch(None, borrows=True),
    DISCRIMINANT: WithoutTorch(_linear.Discriminant, borrows=True),
    "emgtl.models.lda.LDA": WithoutTorch(_linear.LDA, borrows=False),
    "emgtl.models._bursts.Bursts": WithoutTorch(Bursts, borrows=False),
    **{
        f"{kind.__module__}.{kind.__name__}": WithoutTorch(kind, borrows=False)
        for kind in (regressors.Regressor, regressors.Posterior, regressors.KernelRidge, regressors.Ridge)
    },
}


class ModelSpec(Settings):
    """Any other key is an argument of the network."""

    model_config = ConfigDict(extra="allow")

    name: str
    target: str = Field(alias="_target_", exclude=True)
    # What planning must know of the network. These are no settings, so runs do not list them.
    reads: Literal["windows", "features"] = Field(default="windows", exclude=True)
    gradient: bool = Field(default=True, exclude=True)  # trained by Lightning, and not only by `solve`
    strategies: tuple[str, ...] | None = Field(default=None, exclude=True)  # those that can work; None: all
    tasks: tuple[TaskName, ...] = Field(default=("classification",), exclude=True)  # those that it can learn
    task: TaskName = Field(default="classification", exclude=True)  # the one that it is asked to

    @property
    def without_torch(self) -> WithoutTorch | None:
        return _WITHOUT_TORCH.get(self.target)

    @property
    def linear_head(self) -> bool:
        """Whether its head reads the features themselves, so that a discriminant can take the head's place."""
        return self.without_torch is not None

    def kind(self, in_numpy: bool = False) -> type[Model]:
        """Its class. With `in_numpy`, the one that needs no torch, if it has such."""
        if (in_numpy or self.task == "regression") and self.without_torch and self.without_torch.model:
            return self.without_torch.model
        from emgtl.models.network import Network

        return locate(self.target, Network, "model")

    def build(self, input_shape: tuple[int, ...], classes: int, *, in_numpy: bool = False) -> "Network":
        """With `in_numpy`, a model with a closed form comes as a stand-in that has only what `Model` has."""
        kind: Any = self.kind(in_numpy)
        try:
            return kind(input_shape=input_shape, classes=classes, **(self.model_extra or {}))
        except ValidationError as error:
            raise invalid(error, "model.") from None
        except TypeError as error:
            raise EmgtlError(f"model={self.name} cannot be built: {error}. Check its settings.") from None
