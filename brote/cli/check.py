"""`brote check`."""

from brote.cli import options


def check(
    source: options.Source,
    variant: options.Variants = None,
    size: options.Size = None,
    settings: options.Settings = None,
) -> None:
    """Check a scenario and all its variants, without running it."""
    scenario = options.load_scenario(source, variant, size, settings)
    for each in scenario.each_variant().values():
        _ = each.declaration  # a target R0 is met, or refused, only here
    print(f"{source} is valid.")
    facts = {
        "title": scenario.title,
        "people": f"{scenario.size:,}",
        "days": f"{scenario.days:,}" + (f" from {scenario.start}" if scenario.start else ""),
        "states": ", ".join(scenario.states),
        "variants": ", ".join(scenario.variants),
        "inferred": ", ".join(scenario.inferred),
    }
    for name, fact in facts.items():
        if fact:
            print(f"  {name:<9} {fact}")
