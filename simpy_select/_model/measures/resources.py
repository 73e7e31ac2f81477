"""The figures of watched resources, given only where what was seen adds up."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._stats.numerics.arrays import Array
from .observations import Course, left_out, summary
from .outputs import NOTE, Outputs, remark
from .watches import Line, Watch

_MOST_PRIORITIES = 8


def _main_line(watch: Watch) -> Line:
    return next(iter(watch.lines.values()))


def courses(name: str, watch: Watch) -> dict[str, Course]:
    line = _main_line(watch)
    content = f"{name}.busy" if watch.has_users else f"{name}.level"
    return {f"{name}.wait": line.served.course(), f"{name}.queue": line.course(), content: watch.content.course()}


def _on_duty(watch: Watch) -> Course:
    """The capacity; but staff whose shift has ended are there until they finish."""
    capacity, busy = watch.capacity.course(), watch.content.course()
    if len(capacity.times) == 1 and busy.values.max(initial=0) <= capacity.values[0]:
        return capacity
    times = np.union1d(capacity.times, busy.times)
    return Course(times, np.maximum(capacity.at(times), busy.at(times) * watch.has_users), True)


def shown_courses(name: str, watch: Watch) -> dict[str, Course]:
    """As ``courses``, under the names of the figures."""
    found = courses(name, watch)
    if watch.has_users:
        busy = found.pop(f"{name}.busy")
        on_duty = np.maximum(watch.capacity.course().at(busy.times), np.maximum(busy.values, 1))
        found[f"{name}.utilization"] = busy._replace(values=busy.values / on_duty)
    return found


def _over_time(watches: Sequence[Watch], levels: Sequence[Course], start: float) -> tuple[float, float]:
    """The time average and the maximum."""
    parts = [level.held(start, watch.env.now) for watch, level in zip(watches, levels, strict=True)]
    area, duration = sum(part.area for part in parts), sum(part.duration for part in parts)
    return (area / duration, max(part.most for part in parts)) if duration > 0 else (math.nan, math.nan)


def _since(logs: Sequence[Course], start: float) -> Array:
    return np.concatenate([log.values[log.times >= start] for log in logs])


def _lost_requests(watch: Watch) -> bool:
    """Whether Little's law fails: the area under the queue's length is the time that all have spent in it."""
    line, end = _main_line(watch), watch.env.now
    waited = sum(line.served.values) + sum(line.gave_up.values) + sum(end - since for since in line.since.values())
    area = line.course().held(-math.inf, end).area
    admitted_elsewhere = watch.has_users and watch.content.added > len(line.served.times)
    return admitted_elsewhere or not math.isclose(area, waited, rel_tol=1e-6, abs_tol=1e-9 * (1 + abs(end)))


def _lost_users(watch: Watch) -> bool:
    state = vars(watch.resource)
    if "users" in state and watch.has_users:
        return (
            watch.content.added < len(_main_line(watch).served.times) or len(state["users"]) != watch.content.values[-1]
        )
    return not watch.content.values or ("items" in state and len(state["items"]) != watch.content.values[-1])


def _of_queue(name: str, watches: Sequence[Watch], start: float) -> Outputs:
    lines = list(map(_main_line, watches))
    waits = _since([line.served.course() for line in lines], start)
    abandoned = _since([line.gave_up.course() for line in lines], start)
    unfinished = [line.env.now - since for line in lines for since in line.since.values()]
    figures = summary(f"{name}.wait", waits)
    ended = len(waits) + len(abandoned)
    figures[f"{name}.wait.all"] = float(waits.sum() + abandoned.sum()) / ended if ended else math.nan
    figures[f"{name}.queue"], figures[f"{name}.queue.max"] = _over_time(
        watches, [line.course() for line in lines], start
    )
    preempted = sum(time >= start for watch in watches for time in watch.preempted or ())
    figures |= {f"{name}.served": float(len(waits) - preempted), f"{name}.left": float(len(abandoned))}
    figures[f"{name}.waiting"] = float(len(unfinished))
    if watches[0].preempted is not None:
        figures[f"{name}.preempted"] = float(preempted)
    if watches[0].has_users:
        by_time = sum(unfinished) / (sum(unfinished) + float(waits.sum())) if any(unfinished) else 0.0
        by_head = len(unfinished) / max(len(waits) + len(unfinished), 1)
        figures[left_out(f"{name}.wait")] = max(by_head, by_time * (len(unfinished) > 1))
    return figures | (_by_priority(name, lines, start) if lines[0].by_priority else {})


def _by_priority(name: str, lines: Sequence[Line], start: float) -> Outputs:
    priorities = np.array(
        [p if isinstance(p, int | np.integer) else math.nan for line in lines for p in line.priorities]
    )
    figures: Outputs = {}
    if len(classes := np.unique(priorities)) <= _MOST_PRIORITIES and not np.isnan(classes).any():
        times, waits = (np.concatenate([getattr(line.served, part) for line in lines]) for part in ("times", "values"))
        for priority in classes:
            figures |= summary(
                f"{name}.priority_{priority:.0f}.wait", waits[(priorities == priority) & (times >= start)]
            )
    return figures


def _of_content(name: str, watches: Sequence[Watch], start: float) -> Outputs:
    used, most = _over_time(watches, [watch.content.course() for watch in watches], start)
    is_bounded = all(max(watch.capacity.values) < math.inf for watch in watches)
    capacity = _over_time(watches, list(map(_on_duty, watches)), start)[0] if is_bounded else math.nan
    figures = {f"{name}.utilization": used / capacity if capacity > 0 else math.nan}
    if watches[0].has_users:
        return figures
    blocked = _over_time(watches, [watch.lines["put_queue"].course() for watch in watches], start)[0]
    figures = {f"{name}.level": used, f"{name}.level.max": most} | figures | {f"{name}.blocked": blocked}
    content = watches[0].content.course()
    at_first = content.values[content.times == content.times[:1]]
    if is_bounded and at_first.max(initial=0) == watches[0].capacity.values[0]:
        note = f"{name}.utilization is how full it is. If it holds what is idle, the share in use is 1 less that."
        figures |= remark(NOTE, note)
    return figures


def figures(name: str, watches: Sequence[Watch], start: float) -> Outputs:
    """Of one resource, or pooled over the same one in several runs. ``start`` is the end of the warm-up."""
    queue, content = _of_queue(name, watches, start), _of_content(name, watches, start)
    if any(map(_lost_requests, watches)):
        why = "requests come or go outside SimPy's queue, so arrivals do not add up to those served, left and waiting"
        queue = dict.fromkeys(queue, math.nan) | remark(NOTE, f"There is no figure for the queue of {name}: {why}.")
    utilization = content[f"{name}.utilization"]
    if any(map(_lost_users, watches)) or utilization < 0 or utilization > 1 + 1e-9:
        why = "what it holds does not add up to what SimPy gave and took, or lies outside its capacity"
        content = dict.fromkeys(content, math.nan) | remark(NOTE, f"There is no figure for the use of {name}: {why}.")
    counts = {key: queue.pop(key) for key in (f"{name}.served", f"{name}.left", f"{name}.waiting")}
    return queue | content | counts
