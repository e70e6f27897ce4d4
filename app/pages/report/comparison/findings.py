"""What can be said of several funds at once."""

from collections.abc import Callable, Iterator, Sequence

from whalepower.pages.report.comparison.funds import Funds, margin_text, named
from whalepower.pages.report.sections.reforms import BLOC
from whalepower.pages.report.spans import Span, why
from whalepower.pages.wording import between, rough_percent, sentence


def findings(funds: Funds) -> Iterator[str]:
    """The weightiest come first: the results against the largest holder, and then power."""
    close = {
        number: own.close / len(own.funded)
        for number, own in funds.results.items()
        if own.close is not None and not own.subject.lacks_voters
    }
    if close:
        pattern = "<b>Of the winners, {} won by less than the largest holder's stake.</b>"
        yield sentence(pattern, _extremes(close, rough_percent))
    elif funds.power:
        fewest = [own.fewest_with_half for own in funds.power.values()]
        pattern = "In {}, <b>{} holders had half of the power</b>{}."
        yield sentence(pattern, named(funds.power), _joined(fewest), _why(fewest))
    if funds.power:
        yield from _on_the_largest(funds)
    if funds.results:
        yield from _on_the_margins(funds)


def _on_the_largest(funds: Funds) -> Iterator[str]:
    ratios = [own.largest_ratio for own in funds.power.values()]
    pattern = "In {}, <b>the largest holder had {} times as much power as stake</b>{}."
    yield sentence(pattern, named(funds.power), _joined(ratios), _why(ratios))
    reforms, whole, split = zip(*(own.headline for own in funds.reforms.values()), strict=True)
    if len({reform.name for reform in reforms}) == 1:
        pattern = "<b>{} would leave it {} of the power</b>, or {} if split into {} wallets{}."
        spans = _joined(whole), _joined(split)
        yield sentence(pattern, reforms[0].name, *spans, BLOC.wallets, _why(split))


def _on_the_margins(funds: Funds) -> Iterator[str]:
    results = funds.results.items()
    middle = {number: own.middle_margin for number, own in results}
    yield sentence("<b>The middle winner's margin</b> was {}.", _extremes(middle, margin_text))
    funded = {number: len(own.funded) / len(own.results.proposals) for number, own in results}
    yield sentence("<b>Of all proposals, {} were funded.</b>", _extremes(funded, rough_percent))
    least = {number: float(own.margins[0]) for number, own in results}
    yield sentence("<b>The narrowest margin</b> was {}.", _extremes(least, margin_text))


def _extremes(values: dict[int, float], write: Callable[[float], str]) -> str:
    low, high = (pick(values, key=values.__getitem__) for pick in (min, max))
    if write(values[low]) == write(values[high]):
        return f"{write(values[low])} ({named(values)})"
    return f"between {write(values[low])} (Fund {low}) and {write(values[high])} (Fund {high})"


def _joined(spans: Sequence[Span]) -> str:
    low, high = min(span.low for span in spans), max(span.high for span in spans)
    return between(spans[0].write(low), spans[0].write(high))


def _why(spans: Sequence[Span]) -> str:
    return why(*spans, also=["the fund"] * (len(set(map(str, spans))) > 1))
