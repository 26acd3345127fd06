"""Labels in scripts that the usual font lacks."""

import warnings

import sirwave
from support import cli, sir


def test_another_font_draws_what_the_usual_one_lacks():
    # Of Matplotlib's own fonts, STIX has this letter and DejaVu Sans has not.
    figure = sirwave.plot(sirwave.run(sir(title="Group \N{CIRCLED LATIN CAPITAL LETTER A}")))
    assert len(figure.texts[0].get_fontfamily()) == 2
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.canvas.draw()


def test_a_character_that_no_font_has_gets_one_note(monkeypatch):
    monkeypatch.setattr("sirwave.plots.fonts._family_with", lambda letter: None)
    printed = cli("run", "sis", "--set", "title=東京", "--plot", "a.png").stderr
    assert printed.count('Note: No installed font has the characters "東京"') == 1
