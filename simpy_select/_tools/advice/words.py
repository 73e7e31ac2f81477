"""What titles and labels suggest. Words alone may lead to a refusal, but to leaving out only what is labelled so."""

from __future__ import annotations

import re

_RUN = (
    r"(rep|repl|replication|replicate|replica|repetition|run|trial|iteration|iter|seed|randomseed|sim|simulation|"
    r"lauf|wiederholung|replikation)s?"
)
_ROW = r"(sample|obs|observation|row|index|idx)s?"
_SUFFIX = r"(number|num|nbr|no|nr|id|index|idx)?"
RUN = re.compile(_RUN + _SUFFIX)
ROW = re.compile(rf"{_ROW}{_SUFFIX}|number|num|no|nr|id|n|i|j|unnamed\d+|level0|")
NUMBERED = re.compile(rf"({_RUN}|{_ROW}|r)?(no)?\d+")
NAME = re.compile(
    r"(alternative|alt|scenario|design|config|configuration|policy|system|option|variant|treatment|strategy)"
    r"(name|id|number|no)?|name|label"
)
VALUE = re.compile(r"value|output|result|response|outcome|y")
CLOCK = re.compile(
    r"(sim|simulation|simulated|arrival|start|event)?(time|step|tick)s?|t|timestep|zeit|schritt|temps|tiempo|tempo|tijd|tid|timestamp|clock|now|"
    r"(customer|entity|patient|agent|job|call|item|order|vehicle)(id|no|number)?"
)
OF_ENTITIES = re.compile(r"(?!exp|test|job|task)[a-z]{3,}(?<!gr)id|arriv\w*time\w*")
PERIOD = re.compile(r"(second|minute|hour|day|week|month|quarter|year|period|round|date|interval|epoch)(no|number)?")
MOMENT = re.compile(r"timestamp|clock|date(time)?|(start|end|finish|create|complete)(e?d)?(at|time)?")
KIND_OF_MEASURE = re.compile(
    r"(metric|measure|variable|kpi|statistic|stat|indicator|quantity|output|response)s?(name)?"
)
_STATISTIC = (
    r"totals?|sum|means?|averages?|avg|median|min(imum)?|max(imum)?|count|n|var(iance)?|s\.?d\.?|se|sem|"
    r"st(an)?d(ard)?[ ._]*(dev(iation)?|err(or)?)?\.?|st\.? ?dev(\.[sp])?|half[ _-]?width|hw|ci|ci[ "
    r"_]?(low(er)?|high|upper)|"
    r"conf(idence|\.)?( ?int(erval|\.)?)?|(lower|upper)( (bound|limit|ci))?|[lu]cl|margin of error|\+/-|±|(25|50|75)%"
)
SUMMARY = re.compile(rf"(grand |sub-?|overall |sample )?(\d\d ?% ?)?(ci )?({_STATISTIC})([ _]?\(?\d\d ?%?\)?)?:?", re.I)
WITH_SUMMARY = re.compile(r"\b(total|subtotal|sum|mean|average|avg|sd|std|stdev|half.?width)\b", re.I)
COMMON_NAME = re.compile(
    r"min(imum)?|max(imum)?|count|total|median|n|se|sd|ci|hw|lower|upper|var|standard|std|\d\d%", re.I
)
MEASURE = re.compile(
    r"wait|delay|queue|util|busy|idle|throughput|cost|profit|revenue|served|lost|abandon|reneg|balk|arriv|sojourn|"
    r"latency|tardi|makespan|backlog|wip|occupan|time|calls|length|rate|share|level|hold|count|mean|avg|total"
)


def word(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def are_measures(titles: list[str]) -> bool:
    """As wait, queue and cost are, and wait_a and wait_b are not."""
    parts = [re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()) for title in titles]
    stems = [{found[0] for part in words if (found := MEASURE.match(part))} for words in parts]
    telling = [found - {"mean", "avg", "total", "time"} or found for found in stems if found]
    return len(telling) >= max(2, len(titles) / 2) and not set.intersection(*telling)
