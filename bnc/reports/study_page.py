"""The page of a study."""

from __future__ import annotations

import math

from bnc.reports import charts, page
from bnc.reports.subjects import ComparisonLike

_DEFINITIONS = (
    "Times are geometric means shifted by 1 s; a run that timed out, failed or is wrong counts as its time "
    "limit. Nodes are shifted by 100. The ratio is to the first setting."
)
_NOISE = (
    "Below 1, a setting needs less than the baseline. The interval and the paired t-test are over the "
    "instances, each averaged over its seeds. Where the interval holds 1, the difference is within the "
    "noise: other seeds or instances may turn it round."
)


def study_page(comparison: ComparisonLike) -> str:
    details = [page.heading("By instance"), comparison.instance_table()._repr_html_()]
    return page.document(comparison.name, [*_overview(comparison), *_solved(comparison), *details])


def study_html(comparison: ComparisonLike) -> str:
    return page.fragment(_overview(comparison))


def _overview(comparison: ComparisonLike) -> list[str]:
    summary = comparison.summary_table()
    parts = [page.paragraph(warning, "warning") for warning in comparison.warnings]
    parts += [summary._repr_html_(), page.paragraph(f"{summary.title}. {_DEFINITIONS}")]
    if (ratios := comparison.ratio_table()).rows:
        parts += [page.heading(ratios.title), ratios._repr_html_(), page.paragraph(_NOISE)]
    profile = {
        setting: [(math.log2(factor), 100 * share) for factor, share in steps]
        for setting, steps in comparison.performance_profile().items()
    }
    if len(profile) > 1:
        widest = max(1.0, *(steps[-1][0] for steps in profile.values())) * 1.05
        ticks = [(k, f"{2**k:,}") for k in range(0, int(widest) + 1, int(widest) // 10 + 1)]
        x = charts.Axis("time, as a factor of the fastest setting's", 0, widest, ticks)
        chart = charts.step_chart("performance profile", profile, x, charts.Axis("% solved", -2, 102))
        parts += [page.heading("Performance profile"), chart]
    return parts


def _solved(comparison: ComparisonLike) -> list[str]:
    """Runs solved against time, on a logarithmic axis."""
    times: dict[str, list[float]] = {setting: [] for setting in comparison.settings}
    for run in filter(comparison.solved, comparison.runs):
        times[run.setting].append(math.log10(max(run.seconds or 0.0, 0.01)))
    if not (every := [value for values in times.values() for value in values]):
        return []
    low, high = math.ceil(min(every)) - 1, math.floor(max(every)) + 1
    series = {
        setting: [(value, float(count)) for count, value in enumerate([low, *sorted(values)])]
        for setting, values in times.items()
    }
    most = max(summary.runs for summary in comparison.summary.values())
    x = charts.Axis("seconds", low, high, [(k, f"{10.0**k:g}") for k in range(low, high + 1)])
    y = charts.Axis("runs solved", -0.02 * most, 1.02 * most, charts.Axis("", 0, most).marks(least_step=1))
    return [page.heading("Solved over time"), charts.step_chart("runs solved over time", series, x, y)]
