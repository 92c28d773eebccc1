"""List what today's answers have lost or changed since a release's."""

import re
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Words that the command printed and has since replaced, as a pattern and its
# replacement. Types now have letters. Regions, whose lines look alike, keep numbers.
REWORDED = {r"(?<=^   )\d(?=  \S)": lambda found: chr(ord("A") + int(found[0]))}
# Today's words in the names of groups, and the misleading ones that releases had.
# tests/report/test_sentences_groups.py and its neighbours check today's.
RENAMED = {
    r"\b((?:high|low|rising|falling) \w+|near average) rank\b": r"\1",
    "no net trend": "steady",
}
# Printed lines that now go on to give their limits, and the part that must remain.
QUALIFIED = re.compile(
    r".*Clustering persists in \d+ units?\."
    r"|.*[Nn]eighbours changed alike .*?\(p = .*?\)"
)
# Answers that were corrected, also for stored results: types("auto") now weighs the
# evidence for each number. tests/grouping checks it on planted types.
CORRECTED = {
    "local Geary, both, longer.types",
    "periods, strata, longer.types",
    "local MPSA, population.types",
}
# The same, as patterns. tests/mpsa and tests/inference check today's values.
CORRECTED_KINDS = (
    "*MPSA*.by_variable.z_change",  # now the mean of several seeds
    "change.by_variable.z_change",
    "Moran, covariates.correlogram",  # it kept the residuals of the first order
    "change.correlogram",  # these two kept the scores of the first weights
    "change.sensitivity",
)
# Methods whose ``**keywords`` have since been written out, with all that they took.
WRITTEN_OUT = {
    "local": {
        "permutations",
        "max_permutations",
        "keep_simulations",
        "seed",
        "n_jobs",
        "progress",
    },
    "scan": {"scale", "metric", "n_components", "orient"},
}
# Types of results, whose inherited constructors never gave one, and now say so.
NEVER_CALLED = {"GlobalResult", "LocalResult", "SpatialComponents"}
# Paragraphs on filling that said more than was known. The tables beside them remain,
# and tests/report/test_sentences_filled.py checks today's words.
REWRITTEN = re.compile(
    r"^(?:A conditional autoregressive|When whole blocks|That check is).*\n(?:.+\n)*",
    re.MULTILINE,
)
# The table of methods ends in a count of units, then the time that each took.
SECONDS = re.compile(r"(?<=\s\s)(\d+) +\d+\.\d+$")


def in_answers(now, then, where, exact=True):
    """Yield each part of ``then`` that is not in ``now``, which may hold more."""
    if isinstance(then, Exception) or where.endswith("seconds") or where in CORRECTED:
        return
    if any(fnmatchcase(where, pattern) for pattern in CORRECTED_KINDS):
        return
    now, then = map(_in_old_words, (now, then))
    if isinstance(now, Exception):
        yield f"{where} fails: {now}"
    elif isinstance(then, dict | pd.DataFrame):
        for key in then:
            if isinstance(now, dict | pd.DataFrame) and key in now:
                yield from in_answers(now[key], then[key], f"{where}.{key}", exact)
            else:
                yield f"{where} has lost {key!r}"
    elif isinstance(then, pd.Series) and not isinstance(now, pd.Series):
        yield f"{where} is no longer a Series"
    elif isinstance(then, pd.Series) and not now.index.equals(then.index):
        if now.index[now.index.isin(then.index)].tolist() != then.index.tolist():
            yield f"{where} has lost rows, or their order"
        yield from in_answers(now.to_dict(), then.to_dict(), where, exact)
    else:
        yield from _in_cells(now, then, where, exact)


def _in_old_words(value):
    """Text, or the labels of a table, with the names that releases gave to groups."""
    if isinstance(value, str):
        for pattern, replacement in RENAMED.items():
            value = re.sub(pattern, replacement, value)
    elif isinstance(value, pd.DataFrame):
        value = pd.DataFrame(value).rename(columns=_in_old_words)
    elif isinstance(value, pd.Series) and value.index.inferred_type == "string":
        value = value.rename(index=_in_old_words)
    return value


def _in_cells(now, then, where, exact):
    now, then = (np.asarray(value, dtype=object) for value in (now, then))
    if now.shape != then.shape:
        yield f"{where} has the shape {now.shape}, and had {then.shape}"
        return
    pairs = zip(now.flat, then.flat, strict=True)
    changed = [(new, old) for new, old in pairs if not _same(new, old, exact)]
    if changed:
        new, old = changed[0]
        yield f"{where}: {len(changed)} of {now.size} differ, as {new!r} from {old!r}"


def _same(new, old, exact):
    if old is pd.NA or new is pd.NA:
        return new is old
    if isinstance(new, str) and isinstance(old, str):
        return _in_old_words(new) == _in_old_words(old)
    if not isinstance(old, float) or not isinstance(new, int | float):
        return np.array_equal(new, old)
    if exact:
        return float(new).hex() == old.hex()
    return np.isclose(new, old, rtol=1e-9, atol=1e-11, equal_nan=True)


def in_signatures(now, then):
    """Yield each change that would break a call."""
    for name, old in then.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        if name in NEVER_CALLED:
            continue
        positional = [parameter for parameter in old if parameter[1] in POSITIONAL]
        if now[name][: len(positional)] != positional:
            yield f"{name} has other positional arguments"
        defaults = {argument: default for argument, _, default in now[name]}
        for argument, kind, default in old:
            if kind == "VAR_KEYWORD" and argument not in defaults:
                took = WRITTEN_OUT.get(name.rpartition(".")[2], {argument})
                if lost := took - defaults.keys():
                    yield f"{name} no longer takes {sorted(lost)}"
            elif defaults.pop(argument, None) != default:
                yield f"{name}({argument}) is gone, or has another default"
        if any("_empty" in default for default in defaults.values()):
            yield f"{name} needs a new argument"


def in_command(now, then, where, exact=True):
    """Yield lost files and columns and, if ``exact``, changed values and lines."""
    for kind in ("files", "columns"):
        if lost := then[kind] - now[kind]:
            yield f"{where} has lost the {kind} {sorted(lost)}"
    if exact:
        for kind in ("values", "crs"):
            yield from in_answers(now[kind], then[kind], f"{where}.{kind}")
        yield from _in_printout(now["printed"], then["printed"], where)


def _lasting_part(line):
    line = _in_old_words(SECONDS.sub(r"\1", line))
    return found[0] if (found := QUALIFIED.match(line)) else line


def _in_printout(now, then, where):
    """Every line is still printed, in the same order. There may be new ones."""
    then = REWRITTEN.sub("", "\n".join(then) + "\n").splitlines()
    now, then = ([*map(_lasting_part, lines)] for lines in (now, then))
    start = 0
    for line in then:
        for pattern, replacement in REWORDED.items():
            line = line if line in now else re.sub(pattern, replacement, line)
        if line in now[start:]:
            start = now.index(line, start) + 1
        else:
            yield f"{where} no longer prints {line!r}"
