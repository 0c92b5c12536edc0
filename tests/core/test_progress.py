from rrnet.core import progress


def test_log_lines_can_be_left_out_while_notes_stay(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0)
    with progress.without_log_lines():
        list(progress.track([1], "Hidden"))
        progress.note("A note")
    list(progress.track([1], "Shown"))
    assert capsys.readouterr().err == "A note\nShown: 100%\n"
