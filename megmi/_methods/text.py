"""The public function, and the text that it returns."""

import html
import re
from typing import Any

import xarray as xr

from .._core.checks import warn
from .._core.history import Labelled, Step, histories
from .._core.inference import how_reduced, reduction_message
from .paragraph import Node, seeds, told
from .references import WORKS
from .sentences import CASES, Narrator
from .words import CITATION, Sentence, listed, number

_CITED = re.compile(f"{CITATION}(\\w+){CITATION}")
_PROGRAMS = {"megmi": "megmi", "mne": "MNE-Python", "numpy": "NumPy"}


class Methods(str):
    """A methods paragraph, a blank line, and its reference list.

    Attributes
    ----------
    text : str
        The paragraph alone.
    references : list of str
        The works that it cites, in alphabetical order.
    bibtex : str
        The same works as BibTeX entries.
    """

    text: str
    references: list[str]
    bibtex: str

    def __new__(cls, text: str, references: list[str], bibtex: str) -> "Methods":
        self = super().__new__(cls, "\n".join([text, "", *references]).rstrip())
        self.text, self.references, self.bibtex = text, references, bibtex
        return self

    def __getnewargs__(self) -> Any:
        return self.text, self.references, self.bibtex

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(entry)}</li>" for entry in self.references)
        # The classes keep MathJax from reading a label's dollar signs as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">'
            f"<p>{html.escape(self.text)}</p><ul>{items}</ul></div>"
        )


def methods(*results: xr.DataArray | xr.Dataset) -> Methods:
    """Write a methods paragraph and its reference list from the steps that results record.

    The paragraph describes the steps in order, with their settings, tests, corrections, random
    seeds and software versions, and cites the source of each method. What you did outside megmi is
    not recorded. Where megmi notices such a gap, it warns you, and leaves words in square brackets
    for you to complete. Read the paragraph before you publish it.

    Parameters
    ----------
    *results : xarray.DataArray or xarray.Dataset
        One or more results or prepared data sets, which may also come from `megmi.load`. Steps that
        several of them share are described once.

    Returns
    -------
    str
        The paragraph, followed by its reference list. The string also has three attributes:
        ``text`` is the paragraph alone, ``references`` is the list of works, and ``bibtex`` holds
        the same works as BibTeX entries.

    See Also
    --------
    megmi.save : Save a result together with the record of its steps.

    Examples
    --------
    The paragraph for a delayed mutual information of Rényi order 2 cites two works.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(n_trials=12, sfreq=200, seed=0)
    >>> mi = megmi.coupling.delayed_mi(megmi.bandpass(trials, (3, 20)), q=2)
    >>> [entry.split(",")[0] for entry in megmi.methods(mi).references]
    ['Kwapień', 'Rényi']
    """
    if not results:
        raise TypeError("methods needs at least one result, as in megmi.methods(test).")
    root, narrator = Node(Sentence("")), Narrator()
    for result in results:
        if not isinstance(result, Labelled):
            raise TypeError(
                f"methods takes DataArrays and Datasets, not {type(result).__name__}. Pass the "
                "results themselves, and a list of them as methods(*results)."
            )
    for result, case in zip(results, _cases(results), strict=True):
        for steps in histories(result):
            root.add(_sentences(result, steps, narrator), case)
    text = " ".join([*told(root), *seeds(root), *_versions(narrator.versions)])
    keys = sorted(set(_CITED.findall(text)), key=lambda key: key.lower())
    for doubt in dict.fromkeys(narrator.doubts):
        warn(doubt)
    return Methods(
        _CITED.sub(lambda match: WORKS[match[1]].cited(), text),
        [WORKS[key].formatted() for key in keys],
        "\n".join(f"{WORKS[key].bibtex(key)}\n" for key in keys),
    )


def _sentences(result: Labelled, steps: list[Step], narrator: Narrator) -> list[Sentence]:
    edit = steps[-1] if steps[-1]["step"] == "edited" else None
    # Looking at a part of a result changes nothing of how it was computed or corrected.
    made = steps[:-1] if edit else steps
    if made and made[-1]["step"] == "coupling.laterality":
        made = [*made[:-1], made[-1] | {"tested": _tested_by_laterality(result)}]
    said = narrator.sentences(made)
    if how := how_reduced(result):
        narrator.doubts.append(reduction_message(how, "the text describes neither"))
        said = [each for each in said if not each.is_test]
    if edit:
        said = narrator.edited(edit | {"kept": {}}, said)
    if how and not (edit and edit["reduced"]):
        said.append(Sentence("The values were then [averaged, smoothed or otherwise changed]."))
    if not edit and made[-1]["step"] == "fit_virtual_sensors":
        said += _fitted_width(result, made[-1])
    return said


def _tested_by_laterality(result: Labelled) -> str | None:
    """Return "delay" or "direction" if the result shows that all its tests were of that measure.

    The choice depends on the data, so the step of a lazy result could not have recorded it.
    """
    if "tested" not in getattr(result, "data_vars", ()) or result["tested"].chunks is not None:
        return None
    measures = set(result["tested"].values.ravel().tolist())
    return measures.pop() if len(measures) == 1 else None


def _fitted_width(fit: Labelled, step: Step) -> list[Sentence]:
    """Give the default width of Gaussian weights, which only the fit itself holds."""
    if (
        step["sensor_method"] != "gaussian"
        or step["length"]
        or "length" not in getattr(fit, "data_vars", ())
    ):
        return []
    ends = dict.fromkeys(
        number(round(1e3 * float(end), 1)) for end in (fit["length"].min(), fit["length"].max())
    )
    return [Sentence(f"The Gaussian weights' width was {' to '.join(ends)} mm.")]


def _cases(results: tuple[Labelled, ...]) -> list[str | None]:
    """Name each result by its one subject or condition, as far as the results differ in those."""
    labels = [
        {
            name: str(each[name].item())
            for name in CASES
            if name in each.coords and not each[name].ndim
        }
        for each in results
    ]
    varying = [name for name in CASES if len({own[name] for own in labels if name in own}) > 1]
    return [
        ", ".join(own[name] for name in varying) if varying and set(varying) <= set(own) else None
        for own in labels
    ]


def _versions(versions: dict[str, set[str]]) -> list[str]:
    used = [
        f"{title} {' and '.join(sorted(versions[name]))}"
        for name, title in _PROGRAMS.items()
        if name in versions
    ]
    return [f"The analysis used {listed(used)}."] if used else []
