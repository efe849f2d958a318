"""The name of each outcome in words."""

from brote.language import _


def outcome_label(outcome: str) -> str:
    whole = {
        "infections": _("Infections"),
        "deaths": _("Deaths"),
        "died_out": _("Chance of dying out"),
        "measure_days": _("Days under measures"),
        "tests": _("Tests"),
        "quarantine_days": _("Person-days in quarantine"),
    }
    by_prefix = {
        "peak_": _("Peak of {name}"),
        "day_of_peak_": _("Day of the peak of {name}"),
        "final_": _("{name} on the last day"),
        "over_": _("Chance of passing the beds of {name}"),
        "first_day_over_": _("First day over the beds of {name}"),
        "bed_days_short_": _("Bed-days short in {name}"),
        "turned_away_": _("Turned away from {name}"),
        "days_under_": _("Days under {name}"),
    }
    for prefix, label in by_prefix.items():
        if outcome.startswith(prefix):
            return label.format(name=outcome.removeprefix(prefix))
    return whole.get(outcome, outcome)
