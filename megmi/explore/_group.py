"""The explorer of a test over subjects."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import group as analysis
from .. import plot
from .._core.checks import collected_warnings, listing
from .._drawing.elements import sketch
from .._drawing.group import axis_of, by_preference, landscape_dims
from .._drawing.labels import plain, readable, titled
from .._drawing.layers import marker, ring
from .._drawing.pairs import at_mean_positions, has_positions, place_of, row_at
from .._drawing.palette import PINNED
from .._drawing.picture import Picture
from .._drawing.untested import refuse_reduced
from .._geometry.positions import labels_of
from .._text.steps import Step, call
from ._controls import choice, selected
from ._explorer import Explorer, Shown
from ._figure import Panel

_MAIN, _BESIDE = {"width": 560, "height": 400}, {"width": 300, "height": 400}
_METHODS = {"cluster mass": "cluster", "TFCE": "tfce", "maximum t": "max_t"}
_TEST_NAMES = {
    "cluster": "cluster-based permutation test",
    "tfce": "permutation test with threshold-free cluster enhancement (TFCE)",
    "max_t": "permutation test with the maximum t",
}
_SIDEDNESS = {"greater": "one-sided (above zero)", "less": "one-sided (below zero)"}
# The reading has room for this many clusters, and for this many labels of a dimension in each.
_MOST_CLUSTERS_LISTED, _MOST_LABELS_LISTED = 2, 3


def group(
    data: xr.DataArray | xr.Dataset,
    *,
    dim: str = "subject",
    groups: Any = None,
    paired: Any = None,
    seed: int | None = None,
    view: str | None = None,
    **settings: Any,
) -> Explorer:
    """Explore a test over subjects as a curve, a landscape and a head map.

    The test is corrected over all dimensions, whichever slice is on screen. Click a picture to
    see the single subjects' values at that point. Choose the method before you look at the
    results: the p values do not allow for trying methods until one is significant.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        The subjects' values, as for `megmi.group.test`; or the result of that test.
    dim, groups, paired, seed
        As in `megmi.group.test`.
    view, **settings
        As in `megmi.explore.coupling`. Each dimension has a menu, which starts at the largest
        effect.

    Returns
    -------
    ipywidgets.VBox
        The explorer, with the attributes that `megmi.explore.coupling` lists. Its ``.result`` is
        the whole test.

    See Also
    --------
    megmi.group.test : The test that is shown.
    megmi.group.clusters : A table of its significant clusters.

    Examples
    --------
    Test simulated values of eight subjects. All are positive, which gives the smallest two-sided
    p value that eight subjects allow, 2 / 256.

    >>> import megmi
    >>> import xarray as xr
    >>> values = xr.DataArray([1.2, 0.8, 1.5, 0.3, 0.9, 1.1, 0.4, 1.3], dims="subject")
    >>> explorer = megmi.explore.group(values, seed=0)
    >>> round(float(explorer.result["p_value"]), 4)
    0.0078
    >>> explorer.close()
    """
    if isinstance(groups, xr.DataArray):
        groups = groups.to_series() if dim in groups.indexes else groups.values
    if hasattr(groups, "to_dict") or isinstance(groups, np.ndarray):  # so that the code can be run
        groups = groups.tolist() if isinstance(groups, np.ndarray) else groups.to_dict()
    design = {"dim": None if dim == "subject" else dim, "groups": groups, "paired": paired}
    given = {name: value for name, value in design.items() if value is not None}
    return _GroupExplorer(data, given, seed, view, settings)


class _GroupExplorer(Explorer):
    def __init__(
        self,
        data: Any,
        design: dict[str, Any],
        seed: int | None,
        view: str | None,
        settings: dict[str, Any],
    ) -> None:
        super().__init__(data, "data", seed)
        self._design, self._is_tested = design, "per_subject" in getattr(data, "data_vars", ())
        if self._is_tested:
            refuse_reduced(data, "there is no test to explore")
        if self._is_tested and design:
            raise ValueError(
                "The data are already the result of a test, so dim=, groups= and paired= cannot "
                "apply. Leave them out, or pass the values that megmi.group.test was given."
            )
        sides = {"as suits the values": ""} | {s: s for s in ("two-sided", "greater", "less")}
        self.controls = (
            {
                "method": choice("method", _METHODS, "How p is corrected for testing many points"),
                "alternative": choice(
                    "alternative", sides, "Whether the test is two-sided or one-sided"
                ),
            }
            if not self._is_tested
            else {}
        )
        with collected_warnings():  # each view gives them again
            test = self._run(self._test())
        self._dims = by_preference([str(d) for d, n in test["t"].sizes.items() if n > 1])
        peak = _most_striking(test)
        self._menus = {dim: _menu(test, dim, peak[dim]) for dim in self._dims}
        labels = test[test.attrs["subject_dim"]].values.tolist()
        subjects = {"all": ()} | {str(label): (label,) for label in labels}
        self.controls = {
            **self._menus,
            "show": choice("subject", subjects, "Shows one subject's own values"),
            **self.controls,
        }
        views: dict[str, Any] = {"Curve" if self._dims else "Subjects": (self._curve, [])}
        if len(self._dims) > 1:
            self.controls["along"] = choice(
                "curve along", self._dims, "The curve's horizontal axis"
            )
            self.controls["rows"] = choice("rows", self._dims[1:], "The landscape's vertical axis")
            views = {"Curve": (self._curve, ["along"]), "Landscape": (self._landscape, ["rows"])}
        self._sensors = next((dim for dim in self._dims if has_positions(test, dim)), "")
        if self._sensors:
            views["Head map"] = self._map, []
        for name in self._menus.keys() & settings.keys():
            settings[name] = self._menus[name].options[_index(test, name, settings[name])][0]
        self._start(views, view, settings, lines=6)

    def _inapplicable(self) -> Collection[str]:
        return ["rows"] if len(self._dims) == 2 else []

    def _test(self) -> Step:
        if self._is_tested:
            return self._source.method("result", "copy")
        chosen = {name: self.controls[name].value or None for name in ("method", "alternative")}
        return call(
            "result", analysis.test, self._source, **self._design, **chosen, seed=self._seed
        )

    def _slice(self, *shown: str) -> xr.Dataset:
        test, others = self._test(), {d: m for d, m in self._menus.items() if d not in shown}
        return self._run(selected(test, self._run(test)["t"], others))

    def _subject(self) -> Any:
        return (self.controls["show"].value or (None,))[0]

    def _shown(self, picture: Picture, on_click: Any, *shown: str) -> Shown:
        test, point = self._test(), self._slice()
        where = ", ".join(menu.label for menu in self._menus.values())
        if fixed := [menu.label for dim, menu in self._menus.items() if dim not in shown]:
            picture = picture.with_options(title=plain(f"{', '.join(fixed)}: ") + picture.title)
        panels = [Panel(picture, on_click=on_click)]
        if self._dims:
            beside = sketch(plot.group_curve, point, subject=self._subject())
            panels.append(
                Panel(
                    beside.with_options(title=titled(f"At {where}", point), **_BESIDE), beside=True
                )
            )
        lines = [*_verdict(self._run(test)), _estimate(point, where)]
        return Shown(test, panels, "\n".join(lines))

    def _curve(self) -> Shown:
        if not self._dims:
            return self._shown(
                sketch(plot.group_curve, self._slice(), subject=self._subject()), None
            )
        dim = self.controls["along"].value if "along" in self.controls else self._dims[0]
        part = self._slice(dim)
        axis, picture = axis_of(part, dim), sketch(plot.group_curve, part, subject=self._subject())
        chosen = marker(axis.place_of(self._menus[dim].value), color=PINNED, line_width=2)
        return self._shown(
            picture.with_options(chosen, **_MAIN),
            lambda x, y: self._move(**{dim: axis.index_at(x)}),
            dim,
        )

    def _landscape(self) -> Shown:
        part = self._slice(self._dims[0], self.controls["rows"].value)
        axes = {dim: axis_of(part, dim) for dim in landscape_dims(part)}
        picture = sketch(plot.group_landscape, part, subject=self._subject())
        x, y = (axis.place_of(self._menus[dim].value) for dim, axis in axes.items())

        def choose(*place: float) -> None:
            self._move(**{d: axes[d].index_at(at) for d, at in zip(axes, place, strict=True)})

        size = _MAIN | {"height": max(picture.options["height"], _MAIN["height"])}
        return self._shown(picture.with_options(ring(x, y), **size), choose, *axes)

    def _map(self) -> Shown:
        dim, part = self._sensors, self._slice(self._sensors)
        types, chosen = labels_of(part, dim, "channel_type"), self._menus[dim].value
        rows = np.flatnonzero(types == types[chosen])
        part = part.isel({dim: rows})
        p_value = at_mean_positions(part)["p_value"]
        mark = ring(*place_of(p_value, int(rows.searchsorted(chosen))))
        picture = sketch(plot.group_map, part, subject=self._subject()).with_options(mark)
        return self._shown(
            picture, lambda x, y: self._move(**{dim: int(rows[row_at(p_value, x, y)])}), dim
        )


def _most_striking(test: xr.Dataset) -> dict[Any, int]:
    """Return the place of the largest significant effect, or else of the largest t."""
    significant = test["p_value"] <= test.attrs["alpha"]
    size = abs(test["mean"].where(significant) if significant.any() else test["t"])
    return dict(
        zip(size.dims, map(int, np.unravel_index(np.nanargmax(size), size.shape)), strict=True)
    )


def _labels(test: xr.Dataset, dim: str) -> list[str]:
    axis = axis_of(test, dim)
    if axis.ticks is not None or dim == "band":
        return [str(label) for label in test[dim].values.tolist()]
    unit = axis.label.partition("(")[2].rstrip(")")
    return [
        f"{at:.5g} {unit}" if unit else f"{dim} = {at:.5g}"
        for at in axis.places[axis.order.argsort()]
    ]


def _menu(test: xr.Dataset, dim: str, start: int) -> Any:
    options = [(label, at) for at, label in enumerate(_labels(test, dim))]
    menu = choice(dim, options, f"Which {dim} to show; or click the plot")
    menu.value = start
    return menu


def _index(test: xr.Dataset, dim: str, wanted: Any) -> int:
    """Find a label, or the number that is nearest."""
    values = test[dim].values
    if (
        values.dtype.kind == "f"
        and not isinstance(wanted, str)
        and values.min() <= wanted <= values.max()
    ):
        return int(np.abs(values - wanted).argmin())
    if wanted not in values.tolist():
        if values.dtype.kind == "f":
            unit = f" {test[dim].attrs['units']}" if "units" in test[dim].attrs else ""
            raise ValueError(
                f"{dim}={wanted!r} was not tested. Give a number from {values.min():g} to "
                f"{values.max():g}{unit}."
            )
        raise ValueError(f"{dim} must be one of {listing(values.tolist())}, not {wanted!r}.")
    return values.tolist().index(wanted)


def _design(test: xr.Dataset) -> str:
    """Name the test, as a paper would."""
    about: Mapping[Any, Any] = test.attrs
    name = _TEST_NAMES[about["group_method"]] if test["t"].ndim else "permutation test"
    if about["contrast"] == "against zero":
        name = f"one-sample {name}"
    else:
        name += f" of the difference {about['contrast']}"
    sidedness = _SIDEDNESS.get(about["alternative"], "two-sided")
    absent = f" ({about['n_absent']} more without data)" if about["n_absent"] else ""
    return f"Test: {name}, {sidedness}, n = {test.sizes[about['subject_dim']]}{absent}."


def _verdict(test: xr.Dataset) -> list[str]:
    """Name the test, say what it found, and describe the first clusters."""
    table, smallest = analysis.clusters(test), f"p = {float(test['p_value'].min()):.2g}"
    if not test["t"].ndim:
        verdict = "not significant" if table.empty else "significant"
        return [_design(test), f"Result: the effect is {verdict} ({smallest})."]
    if table.empty:
        return [_design(test), f"Result: nothing is significant (smallest {smallest})."]
    found = "is 1 significant cluster"
    if len(table) > 1:
        found = f"are {len(table)} significant clusters"
    if len(table) > _MOST_CLUSTERS_LISTED:
        found += f", of which {_MOST_CLUSTERS_LISTED} are listed here"
    result = f"Result: there {found}."
    if test.attrs["group_method"] != "max_t":
        result += " A cluster's p value does not say where the effect begins or ends."
    lines = [_design(test), result]
    for number, row in table.head(_MOST_CLUSTERS_LISTED).iterrows():
        sign = "Positive" if row["mass"] > 0 else "Negative"
        lines.append(f"{sign} cluster: {_extent(test, number)} (p = {row['p_value']:.2g}).")
    return lines


def _extent(test: xr.Dataset, cluster: Any) -> str:
    """Say which part of each dimension a cluster covers."""
    spans = []
    for dim in map(str, test["t"].dims):
        inside = (test["cluster"] == cluster).any([d for d in test["t"].dims if d != dim]).values
        axis, labels = axis_of(test, dim), np.array(_labels(test, dim))
        names = labels[axis.order][inside[axis.order]]
        if axis.ticks is None and names.size > 1:
            spans.append(f"{names[0]} to {names[-1]}")
        elif names.size <= _MOST_LABELS_LISTED:
            spans.append(", ".join(names))
        else:
            spans.append(f"{names.size} {dim}s")
    return "; ".join(spans)


def _estimate(point: xr.Dataset, where: str) -> str:
    """Give the effect at one point, which `where` names if the test has several."""
    label = f"At {where}" if where else "Estimate"
    factor, unit = readable(point["mean"])
    value = {name: point[name].item() for name in point.data_vars if name != "per_subject"}
    if np.isnan(value["t"]):
        return f"{label}: too few subjects have a value."
    mean, low, high = (factor * value[name] for name in ("mean", "ci_low", "ci_high"))
    unit = "" if unit == "1" else f" {unit}"
    return (
        f"{label}: the mean is {mean:.3g}{unit} ({point.attrs['confidence']:.0%} confidence "
        f"interval {low:.3g} to {high:.3g}), with Cohen's d = {value['effect_size']:.2f} "
        f"({value['effect_low']:.2f} to {value['effect_high']:.2f}), "
        f"n = {value['n_subjects']} and corrected p = {value['p_value']:.2g}."
    )
