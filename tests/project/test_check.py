from pathlib import Path

from pipeline import check
from pipeline.analysis import checks


def messages(findings, level):
    return "\n".join(message for found, message in findings if found == level)


def test_a_sound_project_passes_and_nothing_is_written(classify, weakly):
    Path("test.csv").write_text("text,truth\nsomething new,ham\n")
    done = weakly("check", classify)
    assert (done.status, done.out.splitlines()[-1]) == (0, "No problems found.")
    assert not Path("runs").exists()


def test_one_call_finds_every_kind_of_problem(classify, weakly):
    Path("rules.py").write_text("def divides(row):\n    return 0 // int(row.id)\nlfs = [divides]")
    first = Path("train.csv").read_text().splitlines()[1].split(",")[1]
    Path("test.csv").write_text(f"text,truth\nnew,ham\n{first.upper()} ,spam\nother,spma\n")
    overrides = {
        "labels": ["ham", "spam", "scam"],
        "data.dev": "missing.csv",
        "lf.greets.pattern": "zzz",
        "lf.prize.column": "subject",
    }
    findings = check(classify, overrides=overrides)
    errors, warnings = messages(findings, "error"), messages(findings, "warning")
    assert "missing.csv" in errors
    assert "train.csv has no column 'subject'" in errors
    assert "LF 'divides' fails on 1 of 200 rows" in errors
    assert "train.csv, line 2: ZeroDivisionError" in errors
    assert "test.csv, line 4, gold column 'truth': 'spma' is not one of the classes" in errors
    assert "LF 'greets' never votes" in warnings
    assert "No LF votes for 'scam'" in warnings
    assert "1 of 3 test rows also occur in the training rows" in warnings
    assert weakly("check", classify).status == 2


def test_a_broken_config_or_lf_is_a_finding(classify):
    assert "unknown key" in messages(check(classify, overrides=["modle.l2=1"]), "error")
    errors = messages(check(classify, overrides=["lf.prize.path=none.txt", "lf.greets.label=hame"]), "error")
    assert "none.txt" in errors
    assert "LF 'greets': 'hame' is not one of the classes" in errors


def test_span_lfs_are_checked_on_the_first_rows(tag, monkeypatch):
    monkeypatch.setattr(checks, "MAX_ROWS", 30)
    findings = check(tag, overrides={"lf.cities.words": ["Atlantis"]})
    assert "LF 'cities' never votes" in messages(findings, "warning")
    assert "No LF votes for 'LOC'" in messages(findings, "warning")
    assert "Only the first 30 train rows" in messages(findings, "note")
