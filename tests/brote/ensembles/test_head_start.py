import pytest

import brote
from brote.engines import curves
from brote.ensembles import report
from brote.ensembles.findings import Findings
from brote.ensembles.head_start import HeadStart
from brote.rendering.language import language


def head_start(scenario, baseline, lang="en"):
    seen = []
    ahead = HeadStart(scenario, baseline, lang)
    progress = ahead.beside(lambda done, total: seen.append(done))
    for done in range(10):
        progress(done, 10)
    assert seen == list(range(10))
    return ahead.ready


def test_it_leaves_nothing_to_solve_or_draw_and_changes_no_word(town, monkeypatch):
    town = town.with_changes({"population.initial.I": 10.4, "variants.shut.parameters.beta": 0.7})
    ensemble, ready = brote.simulate(town, runs=2), head_start(town, "shut", "es")
    with language("es"):
        usual = report.page(Findings(town, ensemble, baseline="shut"))
        monkeypatch.delattr(curves, "curve")
        monkeypatch.delattr(report, "described")
        assert report.page(Findings(town, ensemble, baseline="shut", ready=ready)) == usual


def test_it_can_be_made_all_at_once(town):
    ahead = HeadStart(town, "shut", "en")
    ahead.finish()
    assert ahead.ready.model
    assert list(ahead.ready.curves) == list(town.variants)


def test_equations_that_cannot_be_solved_do_not_stop_the_runs(town, monkeypatch):
    def refuse(declaration):
        raise brote.InputError("model: too large.")

    monkeypatch.setattr(curves, "curve", refuse)
    findings = Findings(town, brote.simulate(town, runs=2), ready=head_start(town, "shut"))
    with pytest.warns(brote.InputWarning, match="has no curve. model: too large"):
        assert not findings.curves
