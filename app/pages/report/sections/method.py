"""What a reader must know before quoting the report: its models, assumptions and sources."""

from collections.abc import Iterator

import polars as pl

from whalepower import __version__
from whalepower.analysis.habits.fit import VoterFit
from whalepower.core.model import Model
from whalepower.core.rule_words import in_words
from whalepower.pages.report.games import DAGGER
from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.report.study import COIN_TOSS, FITTED, HABITS, RARE, SHAPLEY_SHUBIK, Study
from whalepower.pages.template.page import Page
from whalepower.pages.wording import count, digits, listed, percent, percent_range, with_lead

_ALIKE = "Every model treats all voters alike, though large holders may vote more often. "
_LIMITS = "Power is a chance to decide, and no evidence that anyone used it."


def subtitle(subject: Subject) -> str:
    """The electorate and its rule, in a line. An assumed quota has a note of its own."""
    holders, vote = subject.holders, subject.vote
    if subject.lacks_voters or not (holders and vote):
        return "A margin is the Yes stake that a winner had to spare."
    total = holders.short_amount(holders.coins.sum())
    whole = f"of {holders.short_amount(holders.total)}" if holders.unlisted else "in all"
    bodies = sorted(set(vote.voters.marks("bodies")[holders.places]))
    among = f" among the {listed(bodies)}," * all(bodies)
    size = f"{count(len(holders), holders.noun)}{among} with {total} {whole}."
    if len(bodies) > 1 and vote.rule.tree.bodies:
        # The same coin may count in two bodies, so their stakes have no true total.
        of_holder = vote.voters.marks("bodies")[holders.places]
        totals = [
            f"{holders.short_amount(holders.coins[of_holder == body].sum())} among the {body}"
            for body in bodies
        ]
        size = (
            f"{count(len(holders), holders.noun)}, with {listed(totals)}. A share of stake is of "
            "those amounts together, and a ratio is within the holder's own body."
        )
    if vote.rule.tree.name or (not vote.is_one_quota and len(subject.quotas) == 1):
        is_changed = vote.rule.root(subject.quotas[0]) != vote.rule.tree.root
        described = "" if is_changed else vote.rule.tree.description.partition(". ")[0]
        return f"{size} Rule: {described}." if described else f"{size} {_needs(subject)}"
    quotas = sorted(filter(None, subject.quotas))
    if subject.origin == "results":
        return f"{size} Winning took {percent_range(quotas)} of the stake (the quota)."
    if subject.origin == "assumed":
        return size
    shares = "more than " * vote.rule.root().main.strict + listed(
        [percent(quota) for quota in quotas], "or"
    )
    whole = "the stake that takes a side" if subject.count else "the stake"
    return f"{size} Winning takes {shares} of {whole} (the quota)."


def _needs(subject: Subject) -> str:
    assert subject.vote is not None and subject.holders is not None
    root = subject.vote.rule.root(subject.quotas[0])
    return f"A proposal passes when {in_words(root, subject.holders.units)}."


def write_method(page: Page, subject: Subject, study: Study) -> None:
    page.heading("How sure this is").text(
        "A holder's power is their share of all chances to decide a vote. It depends on how the "
        "others vote, so it is worked out under each of these models."
    )
    page.bullets(
        with_lead(f"{name}.", _explain(name, model, subject), _use(name, study))
        for name, model in study.models.items()
    )
    if subject.habits:
        page.text(_forecast(subject.habits))
    has_habits = any(each.fitted_to for each in study.models.values())
    page.text(
        "A finding says \u201cmore\u201d or \u201cless\u201d only if that holds under every model "
        f"and at every quota that is used. Otherwise it gives the range. A figure marked {DAGGER} "
        f"may be off by over 5%. {_ALIKE * (not has_habits)}{_LIMITS}"
    )
    page.bullets([*_about_the_rule(subject, study), *subject.assumptions])


def _forecast(habits: VoterFit) -> str:
    (_, like, own), ballots = habits.forecast["times_stake"], habits.forecast["decisive_ballots"][0]
    verdict = "" if habits.forecasts_best else " So their habits are not used here."
    return (
        f"From earlier ballots alone, the voters' own habits forecast who cast "
        f"{count(ballots, 'later decisive ballot')} {own:.2f} times as well as stake did. A model "
        f"of like voters did {like:.2f} times as well.{verdict}"
    )


def _explain(name: str, model: Model, subject: Subject) -> str:
    if name == COIN_TOSS:
        return "Each voter says Yes or No by tossing a coin. This gives the Banzhaf index."
    if name == SHAPLEY_SHUBIK:
        return "Proposals differ in appeal, and every level of support is equally likely."
    if name == HABITS:
        return (
            "Each voter turns out and leans as they have done, with recent ballots counting most."
        )
    fitted = f" That fits {count(subject.proposals_fitted, 'real vote')}." * (name == FITTED)
    if model.turnout != 1 or not all(isinstance(each, float) for each in model.values.values()):
        said = model.in_words(subject.vote.rule.tree if subject.vote else None)
        return " ".join(f"{each[0].upper()}{each[1:]}." for each in said) + fitted
    text = (
        f"The mean proposal gets {percent(model.approval, 2)} Yes, and any two votes have a "
        f"correlation of {digits(model.correlation, 2)}."
    )
    if model.abstention:
        text = (
            f"{percent(model.abstention)} of the stake takes no side. Among the rest, t{text[1:]}"
        )
    return text + fitted


def _use(model: str, study: Study) -> str:
    used = {case.quota for case in study.plausible if case.model == model}
    reason = f"fewer than 1 vote in {1 / RARE:,.0f} would be close"
    if model == study.main.model and study.game(study.main).decisive_ballots < RARE:
        return f"Take its figures with care: {reason}."
    if not used:
        return f"The findings do not use it, since {reason}."
    if len(used) < len(study.subject.quotas):
        return f"The findings do not use it at the quotas where {reason}."
    return ""


def _about_the_rule(subject: Subject, study: Study) -> Iterator[str]:
    vote, reform = study.vote, study.vote.rule.reform
    if reform.exponent != 1:
        yield f"Today a vote weighs its stake to the power {digits(reform.exponent)}."
    if reform.cap < 1:
        yield f"Today no vote weighs more than {percent(reform.cap)} of all."
    if reform.minimum:
        least = study.holders.amount(float(reform.minimum) / 10**study.holders.decimals)
        yield f"Today a stake under {least} has no vote."
    if (model := study.models[study.main.model]).turnout == 1 and not model.abstention:
        yield "The models have no abstention: whoever does not say Yes counts as a No."
    if not vote.is_one_quota:
        yield _needs(subject)
    if study.has_other_voters:
        games = study.games(study.extremes(study.main))
        others = percent_range(max(0, 1 - each.power.sum() - each.unlisted.power) for each in games)
        yield (
            f"Voters with no stake, such as a committee, have {others} of all power "
            f"({study.main.model})."
        )
    if vote.body_of.any():
        yield "Power over stake compares a holder's shares of both within their own body."


def write_sources(page: Page, subjects: list[Subject]) -> None:
    with page.folded("Sources, and how they were read"):
        page.bullets(source for subject in subjects for source in subject.sources)
        if notes := [note for subject in subjects for note in subject.notes]:
            page.text("Notes on the data:").bullets(notes)
        files = [row for subject in subjects for row in subject.checksums.items()]
        page.table(
            pl.DataFrame(files, ["File", "SHA-256"], orient="row"),
            caption=f"Made by whalepower {__version__} from these files.",
        )
        page.text(
            "The method follows Zhang, Schneider, Wang and Grossi, "
            "\u201cSwimming with Whales\u201d (arXiv 2605.19264)."
        )
