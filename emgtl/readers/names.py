"""What the name or the unit of a column or a variable says of it."""

import re
from collections import defaultdict
from collections.abc import Sequence

TIME = "time|times|timestamps?|datetime|date|seconds|millis|micros|zeit|temps|tiempo|tempo"
LABEL = "labels?|class|classes|gestures?|targets?|movement|pose|stimulus|restimulus"
MOTION = r"acc[xyz]?|accel\w*|gyr[xyz]?|gyro\w*|mag[xyz]?|magnetometer|quat\w*|orientation|roll|pitch|yaw|euler"
TALLY = "[a-z]*counter|(frame|sample|packet)?count"
COUNTER = rf"{TALLY}|frames?|subframe|index|idx|samples?|n?seq|sequence|packet|unnamed|id|row"
LINE = r"(d|i|o|di|do|dio|din|dout|gpio)[ _]?\d+|di|dio|din"
MUSCLE = r"flex\w*|ext\w*|abd\w*|add\w*|finger|muscle"
ENVELOPE = r"env|envelope|rms|mav|rect\w*ed"
SUBJECT = "subject|subj|participant|person|user"
SESSION = "session|day"
UNUSED = "empty|unused|spare|dummy|(un|dis|not )connected"
SENSOR = r"force|torque|pressure|angle|gonio\w*|e[ck]g|eeg|eog|ppg|eda|gsr|pulse|spo2|resp|rsp|respirat\w+|breath\w*"
OTHER = (
    "imu|[agmq][xyz]|qw|markers?|trigger|trig|ttl|events?|status|sync|digital|aux|used|battery|vbat|activity|comment|notes?|"
    rf"velocity|glove|temp|temperature|{SENSOR}|{UNUSED}|trial|rep|reps|(re)?repetition|{SUBJECT}|{SESSION}"
)
# A sensor lends its name to these, as in EMG_Battery.
HOUSEKEEPING = "status|battery|vbat|markers?|quality|impedance"
# These may as well be part of a muscle's or an input's name: Add Mag, index flexor, AUX 1.
VAGUE = "aux|temp|mag|acc|activity|index|samples?|id|row|targets?|movement|time|tempo"
RATE = re.compile(
    r"(.*\.)?(emg[_ ]?)?(f_?s|sr|srate|sfreq|rate|freq(uency)?|(samp|sampl(e|ing)|acquisition)[_ -]?(rate|freq(uency)?)"
    r"|sampl(e|ing)|fsamp(le)?|samples[_ ]?per[_ ]?sec(ond)?|hz)([_ ]?[\[(]?k?hz[\])]?)?",
    re.I,
)
OTHER_UNIT = re.compile(
    r"g|n|nm|n\.m|kgf?|lbf?|mmhg|k?pa|bpm|°c|[uµ]?t|\w*siemens?|[cm]mh2o|m?l/\w+|(deg|degrees|rad|°|m|mm)(/s.*)?", re.I
)
SECONDS = {r"ms|millis\w*|msec": 1e-3, r"[uµμ]s|[uµμ]sec|micros\w*": 1e-6, "ns": 1e-9, "s|sec|seconds": 1.0}


def says(text: str, words: str) -> bool:
    """Whether one of the words stands in the text by itself, as in emg_time or emgTime."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return re.search(rf"(?<![a-z])({words})(?![a-z])", spaced) is not None


def unit_in(name: str) -> str:
    """The unit that a name ends with: Knee (deg), Knee [deg] or Knee,deg."""
    found = re.search(r"(?:[\[(]([^\])]*)[\])]|,\s*([^\s,]+))[\s:]*$", name)
    return (found[1] or found[2] or "") if found else ""


def says_emg(text: str) -> bool:
    return re.search("e[mx]g(?!tl)|electromyo", text, re.I) is not None


def stated_kind(sensor: str) -> str:
    """The type of a channel, unless the file's word for it leaves that open."""
    return "" if re.match("raw|custom|unknown|n/a", sensor, re.I) else sensor


def counts_samples(clock: str) -> bool:
    """Whether a clock's name ends with samples for its unit, as Time [samples] does and Sample time does not."""
    counts = r"(samples?|smpl?s?|frames?|ticks?|points?|pts|index|counts?|#)([ _](no|nr|num|number))?"
    return re.search(rf"([\W_]|(?<=time)){counts}\W*$", clock, re.I) is not None


def is_exactly(text: str, words: str) -> bool:
    """Whether a name is one of the words, as info.subject_id is."""
    return re.fullmatch(rf"(.*\.)?({words})([_ ]?(id|no|nr|num|number|name))?", text, re.I) is not None


def series(name: str) -> str | None:
    """What a numbered name shares with its fellows: ch# for ch1 and CH2."""
    return re.sub(r"\d+", "#", name.casefold()) if re.search(r"\d", name) else None


def axes(names: Sequence[str]) -> set[str]:
    """The names that come in threes and differ only in x, y and z."""
    found: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in names:
        for letter in re.finditer("[xyz]", lower := name.lower()):
            found[lower[: letter.start()], lower[letter.end() :]][letter[0]] = name
    return {name for three in found.values() if len(three) == 3 for name in three.values()}
