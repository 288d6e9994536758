"""No calibration: a decoder that was made beforehand from other data sets."""

import hashlib
from typing import TYPE_CHECKING, Annotated
from weakref import WeakKeyDictionary

from pydantic import BeforeValidator, computed_field

from emgtl._utils.settings import Text, as_tuple
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.decoding import builtin
from emgtl.decoding.decoder import Decoder, load_decoder
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.errors import EmgtlError
from emgtl.models.checkpoint import Checkpoint
from emgtl.training.settings import FitSettings
from emgtl.transfer.population import FromOtherPeople
from emgtl.transfer.retarget import was_seen

if TYPE_CHECKING:
    from emgtl.transfer.calibration import Calibration


_KNOWN: WeakKeyDictionary[Corpus, dict[str, bool]] = WeakKeyDictionary()  # every fold asks


def _was_made_from(checkpoint: Checkpoint, corpus: Corpus) -> bool:
    known, sources = _KNOWN.setdefault(corpus, {}), "".join(checkpoint.about["sources"])
    if sources not in known:
        known[sources] = was_seen(checkpoint, corpus, corpus.recordings)
    return known[sources]


class BuiltIn(FromOtherPeople):
    """The built-in decoder, or one from `emgtl population`, limited to the data set's gestures."""

    pretrains = False

    decoder: Text
    gestures: Annotated[tuple[Text, ...] | None, BeforeValidator(as_tuple)] = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def content(self) -> str:
        """It joins a run's key, so that a rebuilt decoder is tested anew."""
        return hashlib.sha256(b"".join(array.tobytes() for array in self._open().adaptable())).hexdigest()[:12]

    def _open(self) -> Decoder:
        return load_decoder(builtin.resolve(self.decoder), adapt=False)

    def check_data(self, settings: FitSettings, corpus: Corpus, window: Window) -> None:
        decoder, name = self._open(), f"strategy.decoder={self.decoder}"
        if "people" not in decoder.checkpoint.about:
            raise EmgtlError(f"{name} is one person's decoder. Name myo, or a file from `emgtl population`.")
        if not decoder.info.like(corpus.info):
            raise EmgtlError(
                f"{corpus.name} has {corpus.info}, but {name} has {decoder.info}. Use strategy=population."
            )
        if (decoder.window.size, decoder.features) != (window.size, settings.features):
            raise EmgtlError(f"{name} fixes what is read. Set window.size={decoder.window.size}, and no features.*.")
        if _was_made_from(decoder.checkpoint, corpus):
            raise EmgtlError(
                f"{name} was made from recordings of {corpus.name}. Use strategy=population to test on it."
            )
        names, known = self.gestures or corpus.classes, decoder.recipe.classes
        if not len(corpus.classes) == len(names) == len(set(names) & set(known)):
            raise EmgtlError(
                f"The gestures of {corpus.name} are {', '.join(corpus.classes)}, and those of {name} are "
                f"{', '.join(known)}. Choose with dataset.classes=, and name each in strategy.gestures=."
            )

    def signal_model(self, calibration: "Calibration") -> SignalModel:
        decoder, corpus = self._open(), calibration.inputs.corpus
        self.check_data(calibration.settings, corpus, calibration.inputs.window)
        places = [decoder.recipe.classes.index(name) for name in self.gestures or corpus.classes]
        model = decoder.adaptable()
        return model._replace(means=model.means[places], known=model.known[places])
