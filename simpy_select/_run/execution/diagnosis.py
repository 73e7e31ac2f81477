"""Signs that a model's replications cannot be trusted."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..._base.errors import InputError
from ..._model.declaration.parameters import Declaring, declaring, shown
from ..._model.identity.fingerprint import Anatomy
from ..._model.inputs.worlds import feature
from ..._model.measures.observations import TOTALS
from ..._model.measures.outputs import (
    KNOWN,
    VALUE,
    WARNING,
    Outputs,
    Unusable,
    Valuation,
    is_hidden,
    remarks,
    unread,
    without_records,
)
from ..._model.replication.job import Job
from ..._study.evidence import are_certain, output_names
from ..._study.study import Study
from .inert import inert_parameters
from .tasks import Outcome
from .traces import Trace

PROBE = (0, 1, 0)
"""One seed twice, with another between: a list that is never cleared would have the same mean after (0, 0)."""

# Stored with a series' warnings, and looked for there on resuming.
COPIES = "Its replications are copies of one."

_RANDOMNESS = re.compile("seed|rand|rng", re.IGNORECASE)
_MEND_SEED = "Remove the fixed seed, take `seed` or `rng` as a parameter and draw from that, or run it with ss.script."
_MEND_CLOCK = (
    "With `until`, the clock runs after the function has returned. Return an object that the processes fill in, or "
    "call env.run(until) in the function first."
)


def _in_use(valuation: Valuation, outputs: Outputs) -> list[float] | None:
    try:
        return [valuation.raw(outputs), *valuation.others(outputs)]
    except Unusable:
        return None


def _fixed_seeds(name: str, first: Trace, second: Trace, same: bool) -> list[str]:
    restarted = [end == other for end, other in zip(first.ends, second.ends, strict=True)]
    findings = [
        f"{name} seeds itself: it calls {module}.seed with a fixed value, so whatever it draws from {module} is "
        f"identical in every replication, and the result looks far surer than it is. {_MEND_SEED}"
        for module, fixed in zip(("random", "numpy.random"), restarted, strict=True)
        if fixed
    ]
    # A place that is given other seeds too, such as one for each customer, is not fixed.
    varying = {place for place, _ in first.seeds ^ second.seeds}
    if places := sorted({place for place, _ in first.seeds} - varying):
        findings.append(
            f"{name} restarts a generator of its own from a fixed seed ({places[0]}), so what it draws from that is "
            f"identical in every replication, and the result holds for that one draw only. {_MEND_SEED}"
        )
    free = any(
        moved and not fixed for trace in (first, second) for moved, fixed in zip(trace.moved, restarted, strict=True)
    )
    if findings and same and not (free or varying or first.drew_given or second.drew_given):
        findings[-1] += f" {COPIES}"
    return findings


class Diagnosis:
    """One alternative of each function is probed at the start; the rest shows in the replications."""

    def __init__(self, study: Study, jobs: Mapping[int, Job], warn: Callable[[int, str], None]) -> None:
        self._study, self._jobs, self._warn = study, jobs, warn
        self._traces: dict[Any, tuple[Trace, Trace]] = {}
        self._explained: set[Any] = set()

    @property
    def _kinds(self) -> dict[Any, list[int]]:
        """Worked out when needed, since a search keeps adding alternatives."""
        kinds: dict[Any, list[int]] = {}
        for i, job in self._jobs.items():
            kinds.setdefault(job.kind, []).append(i)
        return kinds

    def probes(self) -> list[int]:
        """One alternative of each kind that has not been run before."""
        fresh = (kin for kin in self._kinds.values() if not any(self._study.has(i, 0) for i in kin))
        # One that the study wants first, since those of known value may never be run at all.
        wanted = {i for i, _ in self._study.batch}
        return [first for kin in fresh if (first := next((i for i in kin if i in wanted), None)) is not None]

    def probed(self, i: int, outcomes: Sequence[Outcome]) -> None:
        traces = [outcome.trace for outcome in outcomes[:2] if outcome.trace is not None]
        if len(traces) < 2 or len(outcomes) < len(PROBE):
            return
        contender, kind = self._study.contenders[i], self._jobs[i].kind
        self._traces[kind] = first, second = traces[0], traces[1]
        before, other, again = (_in_use(contender.valuation, outcome.outputs) for outcome in outcomes)
        findings = _fixed_seeds(contender.name, first, second, before == other == again)
        if before is not None and not (again and all(map(math.isclose, before, again))):
            findings.append(
                f"{contender.name} gave different outputs for the same seed ({before} and then {again}). Either state "
                "leaks between replications, such as a global list that is never cleared, or it draws from a generator "
                "of its own. Reset that state in the model (see simpy_select.override), and draw from `rng`, `streams` "
                "or `seed`."
            )
        uses_returned = (
            contender.valuation.objective(outcomes[0].outputs) == VALUE and not contender.valuation.constrained
        )
        if first.returned_number and uses_returned:
            findings.append(f"{contender.name} returns a number before its clock has run. {_MEND_CLOCK}")
        for finding in findings:
            self._explained.add(kind)
            self._warn(i, finding)

    def _constant(self, i: int) -> bool:
        return len({str(without_records(replication.outputs)) for replication in self._study.used[i]}) <= 1

    def decided(self) -> None:
        """After the first decision, and after the last."""
        study, kinds = self._study, self._kinds
        self._pass_on_remarks()
        for kind, kin in kinds.items():
            if (script := declaring(self._jobs[kin[0]].function)) is not None:
                self._refuse_unread(script, kin)
                if study.stop_reason is not None and self._aims_at_a_setting(kin):
                    self._explained.add(kind)
        for kind, traces in self._traces.items():
            kin = kinds[kind]
            first = max(kin, key=lambda i: len(study.used[i]))
            job, name, n = self._jobs[first], study.contenders[first].name, len(study.used[first])
            if kind in self._explained or n < 2:
                continue
            # An event may just not have happened yet, if the model takes the seed or counts on the clock.
            patient = "seed" in job.injected or traces[0].ignored_clock
            if (patient and study.stop_reason is None) or not all(map(self._constant, self._jobs if patient else kin)):
                continue
            drew = any(trace.drew_given or any(trace.moved) for trace in traces) or traces[0].seeds != traces[1].seeds
            if traces[0].ignored_clock:
                self._explained.add(kind)
                self._warn(first, f"What {name} returns never changed while its clock ran. {_MEND_CLOCK}")
            elif not drew and (
                traces[0].started_program or any(map(_RANDOMNESS.search, Anatomy(job.function, job.params).names))
            ):
                self._explained.add(kind)
                self._warn(
                    first,
                    f"All {n} replications of {name} were identical. If it seeds a generator of its own, they are one "
                    f"replication repeated. {_MEND_SEED} If it truly is deterministic, pass check_models=False.",
                )
        if study.stop_reason is not None:
            self._look_for_unrecorded_totals()
        # A search compares few pairs, and may have found just where a parameter has ceased to matter.
        if study.stop_reason is not None and study.crn and not study.void and study.layout is None:
            self._look_for_inert_parameters()

    def _pass_on_remarks(self) -> None:
        for i, used in enumerate(self._study.used):
            for warning in remarks(WARNING, output_names([used])):
                if warning not in self._study.warnings:
                    self._warn(i, warning)

    def _refuse_unread(self, script: Declaring, kin: Sequence[int]) -> None:
        """One that only a rare branch reads is given the whole study to show that."""
        study = self._study
        ran = [(study.contenders[i].params, replication.outputs) for i in kin for replication in study.used[i]]
        worlds = self._jobs[kin[0]].worlds
        for name in dict.fromkeys(
            [*(name for params, _ in ran for name in params), *(worlds.inputs if worlds else ())]
        ):
            seen = [(shown(p.get(name, out.get(feature(name, 0)))), out.get(unread(name))) for p, out in ran]
            values_read = {value for value, flag in seen if flag is None}
            # A small number may be read in one alternative only because another variable happens to equal it.
            is_unread = not values_read or (len(values_read) == 1 and any(flag for _, flag in seen))
            if is_unread and len({value for value, _ in seen}) > 1 and (study.stop_reason or script.is_dead(name)):
                others = [other for other in script.live() if other != name]
                problem = (
                    f"The script never reads {name!r}, so these alternatives do not differ by it. It does read "
                    f"{', '.join(others[:12]) or 'no other'}. `simpy-select look` lists what can be varied."
                )
                study.warnings.append(problem)
                raise InputError(problem)

    def _aims_at_a_setting(self, kin: Sequence[int]) -> bool:
        study = self._study
        valuation, used = study.contenders[kin[0]].valuation, [study.used[i] for i in kin if len(study.used[i]) > 1]
        if valuation.constrained or valuation.key is None or is_hidden(valuation.key) or not used:
            return False
        is_given = valuation.key in study.contenders[kin[0]].params
        is_constant = all(len({replication.value for replication in series}) == 1 for series in used)
        if found := is_constant and (is_given or not are_certain(used)):
            self._warn(
                kin[0],
                f"{valuation.key!r} was the same in every replication of each alternative, so it may be a setting and "
                "no result. `simpy-select look` lists what can be measured.",
            )
        return found

    def _look_for_unrecorded_totals(self) -> None:
        """A count of nothing is 0, and so is a count under a misspelled name."""
        study, valuation = self._study, self._study.contenders[0].valuation
        for name in (valuation.key or "", *valuation.constrained):
            stem = name.rpartition(".")[0]
            monitored = name.endswith(TOTALS) and "monitor" in self._jobs[0].injected
            if monitored and not any(stem in r.outputs or r.outputs.get(name) for used in study.used for r in used):
                self._warn(
                    0, f"{name!r} was 0 throughout, since nothing was ever recorded as {stem!r}. Is that its name?"
                )

    def _look_for_inert_parameters(self) -> None:
        for kind, kin in self._kinds.items():
            if kind not in self._traces or kind in self._explained:
                continue
            first, second = self._traces[kind]
            rows = [(self._jobs[i].params, [without_records(r.outputs) for r in self._study.used[i]]) for i in kin]
            valuation = self._study.contenders[kin[0]].valuation
            if (
                declaring(self._jobs[kin[0]].function)
                and not valuation.constrained
                and valuation.key not in (None, KNOWN)
            ):
                # A script shows much else, such as a scenario of its own that the parameter did change.
                rows = [(params, [{"": each[valuation.key]} for each in series]) for params, series in rows]
            for parameter in inert_parameters(rows, random_events=first.course != second.course):
                self._explained.add(kind)
                self._warn(
                    kin[0],
                    f"The parameter {parameter!r} changed nothing in what was simulated: in every replication, the "
                    "outputs were the same or differed by a fixed amount. If it should matter, it does not reach the "
                    "model. A default argument or another constant may have captured the old value; ss.script "
                    "avoids that.",
                )
