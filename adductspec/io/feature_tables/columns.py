"""What the columns of a feature table mean, by the names that the programs give them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io import text
from adductspec.model import Floats

TimeUnit = Literal["s", "min"]

FEATURE_TABLE = "feature table"  # the name of the format
MAX_TITLE_LINES = 100
TOOL_TIME_UNITS: dict[str, TimeUnit] = {
    **dict.fromkeys(("xcms", "asari", "MetaboScape", "OpenMS", "mzTab-M"), "s"),
    **dict.fromkeys(("mzmine", "MS-DIAL", "Progenesis QI", "Compound Discoverer"), "min"),
}

# Every pattern is for names as `_words` gives them.
_MZ = re.compile(
    r"(?:(?:row|average|mean|precursor|peak|apex|observed|measured|exp) )?"
    r"(?:m ?z|mass to charge(?: ratio)?)(?: ?med| mean| apex| value| meas| cf)?(?: da| th)?|pepmass"
)
_TIME = re.compile(
    r"(?:(?:row|average|mean|peak|apex) )?(?:r ?t|rtime|ret(?:ention)? ?time|time)(?: ?med| mean| apex| cf)?"
    r"(?: ?in)?(?: ?(?P<s>s|secs?|seconds?)|(?P<min> min| ?mins| ?minutes?))?"
)
_UNIT = re.compile(r" (?:(?P<s>s|secs?|seconds?)|(?P<min>mins?|minutes?))$")
_START = re.compile(
    r"rt ?min|rt range min|rtime left base|rt ?(?:left|start)(?: min| s| sec)?|.* in seconds start"
)
_END = re.compile(
    r"rt ?max|rt range max|rtime right base|rt ?(?:right|end)(?: min| s| sec)?|.* in seconds end"
)
_POLARITY = re.compile(r"polarity|(?:ion(?:i[sz]ation)? ?)?mode")
_ADDUCT = re.compile(
    r"adducts?(?: type| ion(?: name)?)?|isotopes|(?:best |reference )?ions?|(?:ion identities ?){1,2}"
)
_CHARGE = re.compile(r"(?:row )?charge(?: state| cf)?|z")
_NEUTRAL = re.compile(r"neutral (?:m )?mass(?: da)?|calc mw|molecular weight|m meas")
_MOBILITY = re.compile(
    r"(?:row |average )?(?:ccs(?: .*)?|(?:ion )?mobility|(?:mob )?1 k0|drift time(?: ms)?)"
)
_FLIGHT_TIME = re.compile(r"time|tof|flight time")
MAX_FLIGHT_MISFIT = 0.002  # of the range of times. No gradient follows the root of m/z so closely
_TOOLS = {
    "mzTab-M": re.compile(r"smf id"),
    "Progenesis QI": re.compile(r"chromatographic peak width min|isotope distribution"),
    "Compound Discoverer": re.compile(r"calc mw|area max|reference ion"),
    "MetaboScape": re.compile(r"pepmass|m z meas|bucket label"),
    "OpenMS": re.compile(r"rt cf|rt quality|mzstart"),
    "MS-DIAL": re.compile(r"alignment id|average rt min|rt left min"),
    "mzmine": re.compile(r"row retention time|rt range min|datafile .*"),
    "asari": re.compile(r"rtime left base|parent masstrack id|cselectivity"),
    "xcms": re.compile(r"into|maxo|intb|mzmed|rtmed|npeaks"),
}
# The first that any column matches gives the intensities. Those of each sample outrank a row's summary.
_INTENSITIES = tuple(
    re.compile(pattern)
    for pattern in (
        r"abundance assay \d+|intensity \d+|area .+ (?:f\d+|raw)",
        r"datafile .* area|.+ peak area",
        r"datafile .* height|.+ peak height",
        "maxo",
        "into",
        "intb",
        r"(?:peak )?(?:intensity|abundance|int|i)(?: cf)?",
        r"(?:peak )?height",
        r"(?:peak )?area",
        *(rf".*\b{word}\b.*" for word in ("intensity", "abundance", "height", "area")),
    )
)
# The last column that describes a feature, in the tables whose samples follow under their own names.
_BEFORE_SAMPLES = {
    "xcms": re.compile("npeaks"),
    "MS-DIAL": re.compile("ms ms spectrum"),
    "MetaboScape": re.compile(
        r"cas|kegg|adduct|flags|include|boxplot|annotation source|aq|.*(?:max|mean) ?intensity"
    ),
}
_AFTER_PROGENESIS = re.compile(r"accepted .*|adducts|formula|score")
_FILE_TYPE = re.compile(r"sample|standard|qc|blank")
_ASARI_OWN = re.compile(
    r"id number|mz|rtime(?: left base| right base)?|parent masstrack id|peak area|c ?selectivity"
    r"|goodness fitting|snr|detection counts"
)
_NO_SAMPLE = re.compile(
    r"|x|unnamed \d+|(?:\w+ )?(?:id|index)|id number|no|number|name|row|row names|feature|featureidx|peakidx"
    r"|(?:m ?z|rt|rtime) ?(?:min|max|width|range|start|end|left|right)\b.*|(?:neutral |exact )?mass|ppm"
    r"|charge|z|ccs|mobility|fwhm|width|s ?n|snr|score|quality|scans?|sample|ms level|is filled|pcgroup"
    r"|sequence|minimum cv|identifications|maximum abundance|anova p|max fold change|chromatographic peak .*"
    r"|fold|log2fold|tstat|[pq] ?value|anova|maxint|(?:mean|sd) ?\d*"
)


@dataclass(frozen=True, slots=True)
class Columns:
    """The places of a table's columns."""

    names: list[str]  # in lower case, with a space for any punctuation
    tool: str | None
    mz: int
    time: int
    time_unit: TimeUnit | None  # if the name of the column states it
    bounds: tuple[int, ...]  # start and end, or neither
    polarity: tuple[int, ...]
    adducts: tuple[int, ...]
    charge: tuple[int, ...]
    neutral: tuple[int, ...]
    mobility: tuple[int, ...]
    marked_samples: tuple[int, ...]  # by the titles above the header


def find_header(
    path: Path, lines: Sequence[str], settings: PeakSettings | None = None
) -> tuple[int, str] | None:
    """The index of the line that names m/z and retention time, and the delimiter that parts them.

    The rows cannot vote on the delimiter, as their annotations are full of commas and semicolons.
    """
    # A header that begins with # may be only a comment, so any other goes first.
    for index, line in sorted(enumerate(lines[:MAX_TITLE_LINES]), key=lambda each: each[1].startswith("#")):
        for delimiter in filter(line.__contains__, "\t;,| "):
            with suppress(InputError):  # a title may have a lone quotation mark
                for row in text.split_rows(path, [line.lstrip("#"), ""], delimiter):
                    # Parted at its spaces, a title such as "m/z 100-900 RT 0.5" would pass.
                    is_title = delimiter == " " and (
                        line[0] == "#" or any(cell[0].isdigit() for cell in row.cells)
                    )
                    if not is_title and name_columns(row.cells, settings=settings):
                        return index, delimiter
    return None


def name_columns(
    header: Sequence[str], titles: Sequence[Sequence[str]] = (), settings: PeakSettings | None = None
) -> Columns | None:
    """Read a header, or give None if it lacks m/z or retention time."""
    names = [_words(cell) for cell in header]
    mzs = _matching(_MZ, names)
    # Beside `rt_max`, `rt_min` is a bound. `RT (min)` never is.
    starts = [i for i in _matching(_START, names) if names[i] != "rt min" or header[i][-1] not in ")]"]
    ends = _matching(_END, names)
    bounds = (starts[0], ends[0]) if starts and ends else ()
    times = [
        (i, found) for i, name in enumerate(names) if i not in bounds and (found := _TIME.fullmatch(name))
    ]
    if settings and settings.mz_column:
        mzs = _called(header, settings.mz_column)
    clocks = [i for i, found in times if found.lastgroup] or [i for i, _ in times]
    if settings and settings.time_column:
        clocks = _called(header, settings.time_column)
    if not (mzs and clocks):
        return None
    time, unit = clocks[0], dict(times).get(clocks[0]) or _UNIT.search(names[clocks[0]])
    # Once xcms has grouped peaks, rtmin and rtmax span their apexes and are no bounds of elution.
    is_grouped = not {"npeaks", "rtmed"}.isdisjoint(names)
    return Columns(
        names=names,
        tool=next((tool for tool, pattern in _TOOLS.items() if _matching(pattern, names)), None),
        mz=mzs[0],
        time=time,
        time_unit=None if not unit else "s" if unit["s"] else "min" if unit["min"] else None,
        bounds=() if is_grouped else bounds,
        polarity=tuple(_matching(_POLARITY, names)),
        adducts=tuple(_matching(_ADDUCT, names)),
        charge=tuple(_matching(_CHARGE, names)),
        neutral=tuple(_matching(_NEUTRAL, names)),
        mobility=tuple(_matching(_MOBILITY, names)),
        marked_samples=_marked_samples([title[: len(header)] for title in titles], names),
    )


def _called(header: Sequence[str], name: str) -> list[int]:
    """The columns of the user's name, or else that of the user's number, from 1."""
    found = [i for i, cell in enumerate(header) if _words(cell) == _words(name)]
    return found or [i for i in range(len(header)) if name == str(i + 1)]


def places_of(path: Path, header: Sequence[str], names: Sequence[str]) -> list[int]:
    if absent := [name for name in names if not _called(header, name)]:
        held = ", ".join(repr(cell[:40]) for cell in header[:20])
        raise InputError(path, f"it has no column {absent[0]!r}", f"Set the columns to some of {held}.")
    return [_called(header, name)[0] for name in names]


def is_flight_time(name: str, mz: Floats, time: Floats) -> bool:
    """Whether a column is the time of flight, which is a straight line in the root of m/z."""
    is_known = (mz > 0) & np.isfinite(time)
    if not _FLIGHT_TIME.fullmatch(name) or len(np.unique(mz[is_known])) < 3:
        return False
    root, time = np.sqrt(mz[is_known]), time[is_known]
    line = np.polynomial.Polynomial.fit(root, time, 1)
    return bool(line.coef[1] > 0 and np.abs(time - line(root)).max() < MAX_FLIGHT_MISFIT * np.ptp(time))


def lists_flight_times(header: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether what looks like a feature table is the peak list of one spectrum."""
    if (columns := name_columns(header)) is None:
        return False
    pairs = [
        [row[i].replace(",", ".") for i in (columns.mz, columns.time)]
        for row in rows
        if len(row) > max(columns.mz, columns.time)
    ]
    with suppress(ValueError):
        if is_flight_time(columns.names[columns.time], *np.array(pairs, float).reshape(-1, 2).T):
            return True
    return columns.names[columns.time] == "time" and "quality fac" in columns.names  # as flexAnalysis has


def named_intensities(columns: Columns) -> list[int]:
    """The columns whose names say that they hold intensities, unless samples follow under their own."""
    if (
        columns.marked_samples or columns.tool in ("asari", "MS-DIAL") or _first_sample(columns)
    ) and possible_samples(columns):
        return []
    return next((found for pattern in _INTENSITIES if (found := _matching(pattern, columns.names))), [])


def possible_samples(columns: Columns) -> list[int]:
    """The columns that may be named after samples. Their values must decide."""
    names, first = columns.names, _first_sample(columns)
    if columns.marked_samples or (columns.tool == "MS-DIAL" and not first):
        return list(columns.marked_samples)
    if columns.tool == "MS-DIAL":
        # The names of the classes close the header twice, over their averages and their deviations.
        halves = range((len(names) - first) // 2, 0, -1)
        n_classes = next((k for k in halves if names[-k:] == names[-2 * k : -k]), 0)
        return list(range(first, len(names) - 2 * n_classes))
    if columns.tool == "asari":
        return [i for i, name in enumerate(names) if name and not _ASARI_OWN.fullmatch(name)]
    known = {
        *columns.polarity,
        *columns.adducts,
        *columns.charge,
        *columns.neutral,
        *columns.mobility,
        columns.mz,
        columns.time,
    }
    known |= {*_matching(_MZ, names), *_matching(_TIME, names)}
    return [i for i in range(first, len(names)) if i not in known and not _NO_SAMPLE.fullmatch(names[i])]


def _first_sample(columns: Columns) -> int:
    """The place of the first sample, or 0 if the columns are not in the tool's order."""
    last = _BEFORE_SAMPLES.get(columns.tool or "")
    if not last or not (places := _matching(last, columns.names)) or "rt left min" in columns.names:
        return 0  # the last is MS-DIAL's peak list
    place = places[-1]
    return place + 1 if place > max(columns.mz, columns.time) else 0


def _marked_samples(titles: Sequence[Sequence[str]], header: Sequence[str]) -> tuple[int, ...]:
    """MS-DIAL gives each sample's type in a title row, and Progenesis heads its blocks of samples."""
    for names in ([_words(cell) for cell in title] for title in titles):
        if "file type" in names:
            return tuple(_matching(_FILE_TYPE, names))
        if starts := [i for i, name in enumerate(names) if name in ("normalised abundance", "raw abundance")]:
            # Both blocks list the same samples. The raw one comes last.
            after = (i for i in range(starts[-1], len(header)) if _AFTER_PROGENESIS.fullmatch(header[i]))
            stop = 2 * starts[-1] - starts[0] if len(starts) > 1 else next(after, len(header))
            return tuple(range(starts[-1], min(stop, len(header))))
    return ()


def _words(name: str) -> str:
    """`Average Rt(min)` and `Average.Rt.min.`, as R rewrites it, are both `average rt min`."""
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def _matching(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    return [i for i, name in enumerate(names) if pattern.fullmatch(name)]
