"""Makes the parts of a report that need no runs, while the workers are busy with those."""

from collections.abc import Iterator
from contextlib import suppress

from brote.common.errors import InputError
from brote.engines import curves
from brote.ensembles.findings import Ready
from brote.ensembles.workers import Progress
from brote.rendering.language import language
from brote.scenario.scenario import Scenario


class HeadStart:
    """One part at each report of progress, so that the workers' queue is filled in between."""

    def __init__(self, scenario: Scenario, baseline: str, lang: str) -> None:
        self.ready = Ready()
        self._parts = self._make(scenario, baseline, lang)

    def beside(self, progress: Progress) -> Progress:
        def report(done: int, total: int) -> None:
            progress(done, total)
            if done < total:
                next(self._parts, None)

        return report

    def finish(self) -> None:
        for _ in self._parts:
            pass

    def _make(self, scenario: Scenario, baseline: str, lang: str) -> Iterator[None]:
        yield  # the first report comes before any run has started
        from brote.scenario.diagram.description import described  # Matplotlib is slow to import

        yield
        variants = scenario.each_variant()
        with language(lang):
            self.ready.model = described(variants[baseline])
        for name, variant in variants.items():
            yield
            with suppress(InputError):  # the findings will say why
                self.ready.curves[name] = curves.curve(variant.declaration.rounded())
