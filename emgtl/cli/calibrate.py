"""The `calibrate` command."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, StrictInt

from emgtl._utils.settings import Settings, Text, UserPath, as_tuple
from emgtl.cli.outputs import DECODER_MARK, as_mapping, check_output, part
from emgtl.config.composer import Invocation
from emgtl.config.overrides import key_of
from emgtl.config.parsing import parse_data, parse_method, parse_window
from emgtl.datasets._annotations import TaskName, rest_class
from emgtl.datasets._targets import for_task, with_cues
from emgtl.datasets.audit import ring_advice
from emgtl.datasets.base import Cues, Folders
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.folder import Folder
from emgtl.datasets.loading import load_corpus
from emgtl.decoding._opening import Adapting, open_decoder, with_background
from emgtl.decoding._update import update_decoder
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.inputs import check_gestures, read_for
from emgtl.errors import EmgtlError
from emgtl.features._kind import holds_envelopes
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.readers.file_index import place_files
from emgtl.readers.table import ReadOptions, check_size
from emgtl.training._process import prepare_process
from emgtl.transfer._choosing import Choice, choose
from emgtl.transfer._event_wearer import burst_advice
from emgtl.transfer._held_out import HeldOut
from emgtl.transfer._method import Method
from emgtl.transfer._sources import check_alike, pretrained_on, read_pretrained
from emgtl.transfer._wearer import Wearer, one_wearer, wearer_for, with_names

_say = partial(print, flush=True)
_FIXED_BY_PRETRAINING = (
    "model",
    "features",
    "window",
    "preprocess.band_pass",
    "preprocess.notch",
    "preprocess.rectify",
    "ring",
)
_CANDIDATES = (
    "model=discriminant",
    "model=discriminant model.ridge_alone=0.05",  # few channels give few features, which need less shrinkage
    "model=lda features=td",
    "model=lda features=htd",
)
_CHOSEN_BY_AUTO = ("model", "features", "strategy", "dataset", "pretrained", "decoder", "trainer", "pretrain")
_UPDATE_KEYS = (
    "decoder",
    "recordings",
    "out",
    "use_labels",
    "gestures",
    "rest",
    "pattern",
    "manifest",
    "cache_dir",
    "data_dir",
    "background",
)


def _names(value: object) -> object:
    value = as_mapping(value)
    return value if value == "source" or isinstance(value, Mapping) else as_tuple(value)


class CalibrateSettings(Settings):
    recordings: UserPath
    out: UserPath
    task: TaskName | None = None
    subject: StrictInt | None = None
    gestures: Annotated[Literal["source"] | dict[Text, Text] | tuple[Text, ...] | None, BeforeValidator(_names)] = None
    ring: bool | None = None
    pretrained: DecoderPath | None = None
    held_out: bool
    decoder: DecoderPath | None = None
    use_labels: bool = True
    background: UserPath | None = None
    rest: Text | None = None
    pattern: Text | None = None
    manifest: UserPath | None = None


class _WearerFolder(Folder):
    key_prefix = ""

    name: str = "folder"
    one_wearer: bool = True


def _settled_by(start: Checkpoint, invocation: Invocation) -> dict[str, Any]:
    """A pre-trained model fixes what the network reads. Its model's config gives the training settings."""
    recipe = Recipe.read(start.about, "The pre-trained model")
    for key in (override.lstrip("+").partition("=")[0] for override in invocation.overrides):
        if key in _FIXED_BY_PRETRAINING or key.partition(".")[0] in (*_FIXED_BY_PRETRAINING, "dataset"):
            raise EmgtlError(f"pretrained= settles {key}. Leave one of them out.")
    name = recipe.model["name"]
    model = f"model={name if name in invocation.composer.choices('model') else 'cnn'}"
    values = _with_strategy(invocation, "align" if start.prior or recipe.task == "events" else "fc_reset", model)
    if (asked := values["task"] or recipe.task) != recipe.task and "events" in (asked, recipe.task):
        raise EmgtlError(f"pretrained= was made for task={recipe.task}, and this is task={asked}. Leave one out.")
    stored = start.about["settings"]
    if start.prior and "ring" in values["strategy"]:
        values["strategy"] |= {key: stored[f"alignment.{key}"] == "true" for key in ("centre", "ring")}
    values["preprocess"] = recipe.preprocess.model_dump() | {"outliers": values["preprocess"]["outliers"]}
    settled = recipe.model_dump(include={"model", "features", "window"})
    return values | settled | {"model": settled["model"] | {"tasks": [recipe.task]}}


def _with_strategy(invocation: Invocation, default: str, *more: str) -> dict[str, Any]:
    chosen = any(override.startswith("strategy=") for override in invocation.overrides)
    return invocation.composer.values([*more, *[f"strategy={default}"] * (not chosen), *invocation.overrides])


def _of_the_source(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """The wearer's `targets`, `combined` and `rest` name things in a folder. A published set has its own names."""
    if "targets" not in values["dataset"]:
        return {**values, "targets": None, "combined": None, "rest": None}
    return {**values, "targets": values["dataset"]["targets"] or values["targets"]}


def method_of(values: Mapping[str, Any], wearer: Corpus) -> Method:
    own = {"folders": part(Folders, values), "window": parse_window(values, lambda: wearer.rate)}
    method = part(Method, {**values, **own, **parse_method(values)})
    method.check_pairing()
    return method


def _check_has_start(method: Method, starts: bool) -> None:
    if method.strategy.pretrains and not starts:
        raise EmgtlError(f"strategy={method.strategy.name} starts from other people. Give dataset= or pretrained=.")
    if starts and not method.strategy.pretrains:
        raise EmgtlError(
            f"model={method.model.name} with strategy={method.strategy.name} uses the wearer alone. "
            "Leave out dataset= and pretrained=, or use model=covnet strategy=align."
        )


def _update(invocation: Invocation, settings: CalibrateSettings, options: ReadOptions) -> None:
    for key in (override.lstrip("+").partition("=")[0] for override in invocation.overrides):
        if key not in (*_UPDATE_KEYS, *ReadOptions.model_fields):
            raise EmgtlError(f"decoder= updates that decoder as it is, so {key} has no effect. Leave one of them out.")
    places, notes = place_files(settings.recordings, settings.pattern, settings.manifest)
    if len(people := {place.subject for place in places}) > 1:
        raise EmgtlError(f"The recordings are of {len(people)} subjects. Name the folder of one wearer's new session.")
    assert settings.decoder is not None
    names = settings.gestures or {}
    if not isinstance(names, dict):
        raise EmgtlError("With decoder=, give each label its name, as in 'gestures={0:rest,7:fist}'.")
    decoder = open_decoder(settings.decoder, Adapting(adapt=False, rest=settings.rest))
    if decoder.task == "regression":
        raise EmgtlError("A regression cannot be updated. Calibrate a new one, or decode with adapt=true.")
    decoder.adaptable()
    check_gestures(decoder, names)
    files = [read_for(decoder, place, options, names) for place in places]
    _say(*notes, *files[0].report(), *(f"Warning: {line}" for file in files[1:] for line in file.warnings), sep="\n")
    updated, report = update_decoder(decoder, files, settings.use_labels)
    if settings.background:
        updated, more = with_background(updated, settings.background, options)
        report += more
    elif decoder.checkpoint.background:
        report.append("Warning: the old background fits the old session, and is left out. Give a new background=.")
    updated.save(settings.out)
    _say(*report, f"The updated decoder is in {settings.out}", sep="\n")


def _check_auto(invocation: Invocation, settings: CalibrateSettings) -> None:
    keys = [key_of(override) for override in invocation.overrides if override != _CANDIDATES[0]]
    if clashing := [key for key in keys if key.partition(".")[0] in _CHOSEN_BY_AUTO]:
        raise EmgtlError(
            f"model=auto chooses among models of the wearer alone, so {clashing[0]} cannot apply. Leave one out."
        )
    if settings.task not in (None, "classification"):
        raise EmgtlError(f"model=auto chooses among models of held gestures. With task={settings.task}, leave it out.")
    if not settings.held_out:
        raise EmgtlError("model=auto chooses on held-out repetitions. Leave out held_out=false, or name a model.")


def _choose(invocation: Invocation, wearer: Corpus, needs_gate: bool) -> Choice:
    candidates, others = {}, [override for override in invocation.overrides if override != _CANDIDATES[0]]
    for name in _CANDIDATES:
        if name.endswith("=htd") and not find_spec("libemg"):
            _say(f"Not tried: {name}, which needs the extra libemg.")
            continue
        method = method_of(invocation.composer.values([*name.split(), "strategy=scratch", *others]), wearer)
        try:
            settled = method.fitting(wearer).settings
        except EmgtlError as error:  # such as too many features on many channels
            _say(f"Not tried: {name}. {error}")
            continue
        candidate = Wearer(wearer, method.model_copy(update={"features": settled.features}))
        if needs_gate and not candidate.method.follows_sessions:
            _say(f"Not tried: {name}, which has no gate for background=.")
        else:
            candidates[name] = candidate
    choice = choose(candidates)
    _say(*choice.table, sep="\n")
    if not choice.wearer.method.follows_sessions:
        _say(f"This model cannot adapt, and has no gate. For those, use {_CANDIDATES[0]}.")
    return choice


def _on_axes(wearer: Corpus, recorded_as: tuple[str, ...], cues: Cues) -> tuple[Corpus, tuple[str, ...]]:
    """Only the gestures that the axes name, and what the files call those."""
    cued, files_call = with_cues(wearer, cues), dict(zip(wearer.classes, recorded_as, strict=True))
    for note in cued.notes[len(wearer.notes) :]:
        _say(note)
    return cued, tuple(files_call[name] for name in cued.classes)


def _warnings(wearer: Corpus, method: Method) -> Iterator[str]:
    yield from wearer_for(wearer, method).warnings()
    if method.task == "classification":
        yield from burst_advice(wearer, rest_class(wearer.classes, method.rest), holds_envelopes(wearer))


def calibrate(invocation: Invocation, auto: bool = False) -> None:
    values = _with_strategy(
        invocation, "align" if any(o.startswith("strategy.") for o in invocation.overrides) else "scratch"
    )
    settings = part(CalibrateSettings, values)
    if auto:
        _check_auto(invocation, settings)
    check_output(settings.out, settings.pretrained, settings.decoder, mark=DECODER_MARK)
    if settings.background:
        place_files(settings.background, None, None)  # a wrong path is refused before the work
    if settings.decoder:
        _update(invocation, settings, part(ReadOptions, values))
        return
    if not settings.use_labels:
        raise EmgtlError("use_labels=false is for updating a decoder=. For a new one, use strategy=align_unlabelled.")
    if settings.pretrained:
        check_size(settings.pretrained)
    keys = (*ReadOptions.model_fields, "pattern", "manifest", "classes")
    own = {"root": settings.recordings, "allow_unlabelled": values["strategy"]["name"] == "align_unlabelled" or None}
    own["markers"] = settings.task == "events" or None
    folder = part(_WearerFolder, {key: values[key] for key in keys} | own)
    cues = for_task(folder, values).cues
    wearer = one_wearer(load_corpus(folder, part(Folders, values)), settings.subject, settings.task or "classification")
    _say(*wearer.notes, sep="\n")
    recorded_as = wearer.classes

    start = read_pretrained(settings.pretrained) if settings.pretrained else None
    source = parse_data(_of_the_source(values)) if "name" in values["dataset"] and not start else None
    if start:
        values = _settled_by(start, invocation)
    elif source:
        model = values["model"]
        borrows = model.get("gradient", True) or model["name"] == "bursts" or settings.task == "regression"
        values = _with_strategy(invocation, "align" if borrows else "scratch")
    method = method_of(values, wearer)
    for note in method.signal_notes(wearer):
        _say(note)
    method = method.for_signal(wearer)
    _check_has_start(method, bool(start or source))
    if settings.background and not method.follows_sessions:
        raise EmgtlError("background= is for the gate, which takes model=discriminant, covnet or lda.")
    prepare_process(with_torch=not method.strategy.in_numpy(method))

    sources = load_corpus(*source) if source else Recipe.read(start.about, settings.pretrained) if start else None
    if isinstance(sources, Corpus) and settings.ring is not None:
        sources = replace(sources, ring=settings.ring)
    if sources:
        check_alike(wearer, sources.channels, sources.rate, settings.pretrained or values["dataset"]["name"])
        wearer = replace(wearer, classes=(recorded_as := wearer.classes or sources.classes))
    wearer = replace(wearer, ring=sources.ring if sources else bool(settings.ring))
    if settings.ring is None and not start:
        for advice in ring_advice(wearer, "ring"):
            _say(advice)
    if settings.gestures:
        wearer = with_names(wearer, settings.gestures, sources.classes if sources else ())
    if cues:
        wearer, recorded_as = _on_axes(wearer, recorded_as, cues)
    for warning in _warnings(wearer, method):
        _say(f"Warning: {warning}")
    if source and isinstance(sources, Corpus):
        start = pretrained_on(method, source[0], sources, wearer, _say)

    fitting = wearer_for(wearer, method, start)
    for line in fitting.about_the_start():
        _say(line)
    if auto:
        fitting, _, held_out = _choose(invocation, wearer, needs_gate=bool(settings.background))
    else:
        held_out = fitting.held_out() if settings.held_out else HeldOut([])
    decoder = fitting.decoder(recorded_as, held_out.temperature)
    if settings.background:
        decoder, report = with_background(decoder, settings.background, part(ReadOptions, values))
        _say(*report, "Decode with gate=true to use it.", sep="\n")
    decoder.save(settings.out)
    _say(f"Calibrated with strategy={method.strategy.name}: {decoder}")
    if warning := decoder.checkpoint.about["warning"]:
        _say(f"Warning: this model is {warning}.")
    _say(*held_out.report, f"The decoder, from all the recordings, is in {settings.out}", sep="\n")
