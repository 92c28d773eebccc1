"""Keep advice that is meant for Python out of the command's messages.

Code that knows both audiences words its remedy with ``advice`` or ``option``. This is
the net below the rest: whatever its wording, a sentence that holds Python is dropped,
and the remedy for the message's cause takes its place.
"""

import re

# Words from the cause of a message, and what to do about it in a shell.
_REMEDIES = {
    "look like longitude and latitude": "If they are, pass --crs 4326. If they are "
    "planar, name their CRS with --crs.",
    "Great-circle distances need": "Check the order of the coordinates, or name their "
    "real system with --crs.",
    "differ in z": "For that, give --weights a GAL, GWT or KWT file.",
    "do not fit the shapes": "Name the column that holds the ids of the weights file "
    "with --id, or use --weights queen. If the weights are not meant to be spatial, "
    "the result stands.",
    "No unit has a neighbour": "Widen the weights, for example with --weights knn:6.",
    "in Mahalanobis distance": "Name fewer variables after --columns.",
    "small whole numbers": "If they are counts, pass --family poisson.",
    "look like dates": "Write them as dates, such as 2020-01.",
    "method needs numbers": "Leave it out of --columns.",
}
_TERMS = {
    "links of w ": "links of the weights ",
    "neighbour in w": "neighbour in the weights",
    "with correction=None": "with no correction",
    "log_target=True needs y": "--log needs the column to fill to be",
    "family='poisson' needs counts, but y": "A model of counts needs whole numbers, "
    "but the column to fill",
    "Mark unknown counts with NaN": "Declare codes for unknown counts with --na-values",
    "y holds small": "The column to fill holds small",
    "use NaN": "name them with --na-values",
    "The points, such as": "The periods, such as",
    "a known y": "a known value",
    "Raise n_neighbors, or link them in w": "Link them with --weights, such as knn:12",
    "X holds no values": "The variables hold no values",
    "link the components": "link the components, such as --weights knn:8",
    "k must be less than": "The number of neighbours must be less than",
}
_FLAGGED = re.compile(r"\b(missing|correction|permutations|seed)=(?:'(\w+)'|(\d+))")
_QUOTED = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")""")
_PYTHON = re.compile(
    r"\b[a-z_]+=|\w\.\w+\(|(?<!\w)\.[a-z_]+\("
    r"|\b(pandas|geopandas|numpy|np|libpysal|gdf)\.[a-z_]"
)
_SENTENCE = re.compile(rf"(?:{_QUOTED.pattern}|.)+?(?:[.?](?= [A-Z'])|$)")


def for_shell(message: str) -> str:
    """The message on one line, with only advice that works in a shell."""
    text = _FLAGGED.sub(lambda m: f"--{m[1]} {m[2] or m[3]}", " ".join(message.split()))
    for term, plain in _TERMS.items():
        text = text.replace(term, plain)
    sentences = [found[0].strip() for found in _SENTENCE.finditer(text)]
    kept = sentences[:1] + [s for s in sentences[1:] if not _is_python(s)]
    if len(kept) < len(sentences):
        kept += [remedy for cause, remedy in _REMEDIES.items() if cause in text]
    return " ".join(kept)


def _is_python(sentence: str) -> bool:
    """Quoted text is the user's own, and a flag's value may hold an equals sign."""
    bare = re.sub(r"--[\w-]+ \S+", "", _QUOTED.sub("", sentence))
    return _PYTHON.search(bare) is not None
