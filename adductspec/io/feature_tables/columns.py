"""What the columns of a feature table mean, by the names that xcms, mzmine, asari and MS-DIAL give them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from adductspec.errors import InputError
from adductspec.io import text

TimeUnit = Literal["s", "min"]

FEATURE_TABLE = "feature table"  # the name of the format
MAX_TITLE_LINES = 100
TOOL_TIME_UNITS: dict[str, TimeUnit] = {"xcms": "s", "asari": "s", "mzmine": "min", "MS-DIAL": "min"}

# Every pattern is for names as `_words` gives them.
_MZ = re.compile(
    r"(?:(?:row|average|mean|precursor|peak|apex|observed|measured) )?"
    r"(?:m ?z|mass to charge(?: ratio)?)(?: ?med| mean| apex| value)?(?: da| th)?"
)
_TIME = re.compile(
    r"(?:(?:row|average|mean|peak|apex) )?(?:r ?t|rtime|ret(?:ention)? ?time|time)(?: ?med| mean| apex)?"
    r"(?: ?in)?(?: ?(?P<s>s|secs?|seconds?)|(?P<min> min| ?mins| ?minutes?))?"
)
_START = re.compile(r"rt ?min|rt range min|rtime left base|rt (?:left|start)(?: min| s| sec)?")
_END = re.compile(r"rt ?max|rt range max|rtime right base|rt (?:right|end)(?: min| s| sec)?")
_POLARITY = re.compile(r"polarity|(?:ion(?:i[sz]ation)? ?)?mode")
_ADDUCT = re.compile(r"adducts?(?: type| ion name)?|isotopes|best ion|(?:ion identities ?){1,2}")
_TOOLS = {
    "MS-DIAL": re.compile(r"alignment id|average rt min|rt left min"),
    "mzmine": re.compile(r"row retention time|rt range min|datafile .*"),
    "asari": re.compile(r"rtime left base|parent masstrack id|cselectivity"),
    "xcms": re.compile(r"into|maxo|intb|mzmed|rtmed|npeaks"),
}
# The first that any column matches gives the intensities. Those of each sample outrank a row's summary.
_INTENSITIES = tuple(
    re.compile(pattern)
    for pattern in (
        r"datafile .* area|.+ peak area",
        r"datafile .* height|.+ peak height",
        "maxo",
        "into",
        "intb",
        r"(?:peak )?(?:intensity|abundance|int|i)",
        r"(?:peak )?height",
        r"(?:peak )?area",
        *(rf".*\b{word}\b.*" for word in ("intensity", "abundance", "height", "area")),
    )
)
# The last column that describes a feature, in the tables whose samples follow under their own names.
_BEFORE_SAMPLES = {"xcms": "npeaks", "MS-DIAL": "ms ms spectrum"}
_FILE_TYPE = re.compile(r"sample|standard|qc|blank")
_ASARI_OWN = re.compile(
    r"id number|mz|rtime(?: left base| right base)?|parent masstrack id|peak area|c ?selectivity"
    r"|goodness fitting|snr|detection counts"
)
_NO_SAMPLE = re.compile(
    r"|x|unnamed \d+|(?:\w+ )?(?:id|index)|id number|no|number|name|row|row names|feature|featureidx|peakidx"
    r"|(?:m ?z|rt|rtime) ?(?:min|max|width|range|start|end|left|right)\b.*|(?:neutral |exact )?mass|ppm"
    r"|charge|z|ccs|mobility|fwhm|width|s ?n|snr|score|quality|scans?|sample|ms level|is filled|pcgroup"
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
    marked_samples: tuple[int, ...]  # by the titles above the header


def find_header(path: Path, lines: Sequence[str]) -> tuple[int, str] | None:
    """The index of the line that names m/z and retention time, and the delimiter that parts them.

    The rows cannot vote on the delimiter, as their annotations are full of commas and semicolons.
    """
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in filter(line.__contains__, "\t;,| "):
            with suppress(InputError):  # a title may have a lone quotation mark
                for row in text.split_rows(path, [line, ""], delimiter):
                    # Parted at its spaces, a title such as "m/z 100-900 RT 0.5" would pass.
                    is_title = delimiter == " " and any(cell[0].isdigit() for cell in row.cells)
                    if not is_title and name_columns(row.cells):
                        return index, delimiter
    return None


def name_columns(header: Sequence[str], titles: Sequence[Sequence[str]] = ()) -> Columns | None:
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
    if not (mzs and times):
        return None
    time, found = next((each for each in times if each[1].lastgroup), times[0])
    # Once xcms has grouped peaks, rtmin and rtmax span their apexes and are no bounds of elution.
    is_grouped = not {"npeaks", "rtmed"}.isdisjoint(names)
    return Columns(
        names=names,
        tool=next((tool for tool, pattern in _TOOLS.items() if _matching(pattern, names)), None),
        mz=mzs[0],
        time=time,
        time_unit="s" if found["s"] else "min" if found["min"] else None,
        bounds=() if is_grouped else bounds,
        polarity=tuple(_matching(_POLARITY, names)),
        adducts=tuple(_matching(_ADDUCT, names)),
        marked_samples=_marked_samples([title[: len(header)] for title in titles]),
    )


def named_intensities(columns: Columns) -> list[int]:
    """The columns whose names say that they hold intensities, unless samples follow under their own."""
    if (columns.tool in ("asari", "MS-DIAL") or _first_sample(columns)) and possible_samples(columns):
        return []
    return next((found for pattern in _INTENSITIES if (found := _matching(pattern, columns.names))), [])


def possible_samples(columns: Columns) -> list[int]:
    """The columns that may be named after samples. Their values must decide."""
    names, first = columns.names, _first_sample(columns)
    if columns.tool == "MS-DIAL":
        if columns.marked_samples or not first:
            return list(columns.marked_samples)
        # The names of the classes close the header twice, over their averages and their deviations.
        halves = range((len(names) - first) // 2, 0, -1)
        n_classes = next((k for k in halves if names[-k:] == names[-2 * k : -k]), 0)
        return list(range(first, len(names) - 2 * n_classes))
    if columns.tool == "asari":
        return [i for i, name in enumerate(names) if name and not _ASARI_OWN.fullmatch(name)]
    known = {*columns.polarity, *columns.adducts, *_matching(_MZ, names), *_matching(_TIME, names)}
    return [i for i in range(first, len(names)) if i not in known and not _NO_SAMPLE.fullmatch(names[i])]


def _first_sample(columns: Columns) -> int:
    """The place of the first sample, or 0 if the columns are not in the tool's order."""
    last = _BEFORE_SAMPLES.get(columns.tool or "", "")
    if not last or last not in columns.names or "rt left min" in columns.names:  # the last is a peak list
        return 0
    place = columns.names.index(last)
    return place + 1 if place > max(columns.mz, columns.time) else 0


def _marked_samples(titles: Sequence[Sequence[str]]) -> tuple[int, ...]:
    """MS-DIAL gives each sample's type in a title row."""
    for names in ([_words(cell) for cell in title] for title in titles):
        if "file type" in names:
            return tuple(_matching(_FILE_TYPE, names))
    return ()


def _words(name: str) -> str:
    """`Average Rt(min)` and `Average.Rt.min.`, as R rewrites it, are both `average rt min`."""
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def _matching(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    return [i for i, name in enumerate(names) if pattern.fullmatch(name)]
