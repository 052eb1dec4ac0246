"""The sites of a sweep: one home, each home of a fleet, or communities of several."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from controller.model.recording import Recording, means_between
from controller.model.series import Series
from drivers.files.reader import read_recording
from peakshaver.settings.files import FileOptions, reader_arguments

_USUAL_COMMUNITY_SIZES = (1, 2, 3, 5, 10, 20, 50, 100, 200, 500)


class RecordedSite(NamedTuple):
    name: str
    recording: Recording
    members: Sequence[Recording] = ()
    """The homes, if the site is a community."""
    pv_share: float | None = None


OnFailure = Callable[[str, InputError], None]


def each_home(
    files: Sequence[Path], reading: FileOptions, failed: OnFailure, found: Callable[[int], None]
) -> Iterator[RecordedSite]:
    """Reads one home at a time. `found` is told how many homes a file holds beyond one."""
    for file in files:
        try:
            whole = read_recording(*reader_arguments(file, reading))
        except InputError as error:
            failed(str(file), error)
            continue
        homes = whole.origin.homes if whole.origin else ()
        if not homes:
            yield RecordedSite(str(file), whole)
        found(max(len(homes) - 1, 0))
        for load, pv in homes:
            home = load[: -len("_load_w")]
            name = home if len(files) == 1 else f"{file}:{home}"
            columns = reading | {"columns": {"load": load, "pv": pv}}
            try:
                yield RecordedSite(name, read_recording(*reader_arguments(file, columns)))
            except InputError as error:
                failed(name, error)


def community_sizes(wanted: Sequence[int], homes: int) -> list[int]:
    if max(wanted, default=0) > homes:
        raise InputError(f"--community-sizes: there are only {homes} homes.")
    if wanted:
        return sorted(set(wanted))
    return [*(size for size in _USUAL_COMMUNITY_SIZES if size < homes), homes]


def community(homes: Sequence[RecordedSite], size: int, pv_share: float) -> RecordedSite:
    """The first homes behind one meter. Only the first `pv_share` of them keep their PV."""
    with_pv = int(pv_share * size + 0.5)
    members = [
        home.recording if index < with_pv else _without_pv(home)
        for index, home in enumerate(homes[:size])
    ]
    step_s = max(member.step_s for member in members)
    coarsest = next(member for member in members if member.step_s == step_s)
    common_start_s = max(member.start_s for member in members)
    common_end_s = min(member.end_s for member in members)
    starts_s = coarsest.starts_s
    starts_s = starts_s[(starts_s >= common_start_s) & (starts_s + step_s <= common_end_s)]
    if not starts_s.size:
        raise InputError("the homes have no time in common.")
    edges_s = np.append(starts_s, float(starts_s[-1] + step_s))
    members = [_resampled(member, edges_s, step_s) for member in members]
    net_w = np.sum([member.net_w for member in members], axis=0)
    if np.isnan(net_w).all():
        raise InputError("the homes have no time in common.")
    arrays_w = [member.pv_w for member in members if member.pv_w is not None]
    known_pv = all(m.pv_w is not None or np.nanmin(m.net_w) >= 0 for m in members)
    warnings = tuple(dict.fromkeys(warning for member in members for warning in member.warnings))
    pv_w = np.sum(arrays_w, axis=0) if arrays_w and known_pv else None
    whole = Recording(int(starts_s[0]), step_s, net_w, pv_w, coarsest.zone, warnings)
    name = f"{size} {'home' if size == 1 else 'homes'}"
    if pv_share < 1:
        name += f", {pv_share:.0%} with PV"
    gaps = np.isnan(net_w)  # a gap in one home becomes a gap in all, so that they compare
    members = [replace(member, net_w=np.where(gaps, np.nan, member.net_w)) for member in members]
    return RecordedSite(name, whole, members, pv_share)


def _without_pv(home: RecordedSite) -> Recording:
    recording = home.recording
    if recording.pv_w is not None:
        return replace(recording, net_w=recording.net_w + recording.pv_w, pv_w=None)
    if np.nanmin(recording.net_w) < 0:
        raise InputError(f"--pv-shares: {home.name} exports, but has no PV column to take out.")
    return recording


def _resampled(recording: Recording, edges_s: Series, step_s: int) -> Recording:
    means = partial(means_between, edges_s, recording.edges_s)
    pv_w = None if recording.pv_w is None else means(recording.pv_w)
    return replace(
        recording, start_s=int(edges_s[0]), step_s=step_s, net_w=means(recording.net_w), pv_w=pv_w
    )
