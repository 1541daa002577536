"""What a result says of the default interval: where it is only the bootstrap's, and where wide."""

import numpy as np

from jaxei._analysis.jobs import Estimates
from jaxei._data.record import Record
from jaxei._results.messages import Message
from jaxei.estimators._summaries import SHORTEST

# Two estimates disagree widely if they differ by this factor, and by so many standard errors.
_FACTOR, _ERRORS = 1.4, 2
_NAMED = 5
_NEEDS = f"allowing for bias needs {SHORTEST} values, three of them distinct in the top quarter"
_PLAIN = f"The interval allows for sampling error only: {_NEEDS}."
_DISAGREE = "Methods disagree widely {}, so trust the interval more than θ; see {}."


def kind_and_notes(record: Record, found: Estimates) -> tuple[str, list[str]]:
    """The kind of interval that was given where "bias_aware" was asked for."""
    if record.axis.length < SHORTEST or record.only_events:
        return "bootstrap", [_PLAIN]
    if record.is_lazy:
        return "bias_aware", [f"A series gets the bootstrap's interval if it has to: {_NEEDS}."]
    theta, learned, se = (np.ravel(v) for v in (found.raw.clip(0, 1), found.learned, found.se))
    plain, notes = ~np.isnan(theta) & np.isnan(learned), []
    if plain.any() and np.isnan(learned).all():
        return "bootstrap", [_PLAIN]
    if plain.any():
        notes.append(f"The interval is the bootstrap's for {_which(record, plain)}: {_NEEDS}.")

    apart = np.maximum(theta, learned) > _FACTOR * np.minimum(theta, learned)
    apart &= abs(theta - learned) > _ERRORS * se
    if apart.any() and record.is_single:
        notes.append(Message(_DISAGREE, f"(learned gives {learned.item():.2g})", "jaxei.compare"))
    elif apart.any():
        notes.append(Message(_DISAGREE, f"on {_which(record, apart)}", "jaxei.compare"))
    return "bias_aware", notes


def _which(record: Record, among: np.ndarray) -> str:
    labels = [
        *map(str, record.series_labels()[among][:_NAMED]),
        *["..."] * int(among.sum() > _NAMED),
    ]
    return f"{among.sum()} of {len(among)} series ({', '.join(labels)})"
