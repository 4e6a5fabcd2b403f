"""Tokens that are shown to a person, or put into a rule, are spaced as they were in the text."""

import pandas as pd
import pytest

import weakly
from labeling_functions.text.spacing import as_written, spaces_after
from labeling_functions.text.tokenizer import BUILT_IN
from pipeline.tasks.relate.suggestions import _patterns

CITIES = ["北京", "上海", "广州", "深圳", "南京", "杭州"]


@pytest.mark.parametrize(
    ("tokens", "text", "expected"),
    [
        (["北", "京", "大", "学"], "北京 大学", "北京 大学"),
        (["北", "京", "IBM", "Labs"], None, "北京 IBM Labs"),
        (["北", "京"], "北 京", "北京"),
        (["Rolls", "-", "Royce", "plc"], "Rolls-Royce\r\nplc", "Rolls-Royce plc"),
        (["서울", "시청"], None, "서울 시청"),
        (["a", "b"], "another text", "a b"),
        ([], "", ""),
    ],
)
def test_tokens_are_joined_as_they_stood(tokens, text, expected):
    assert as_written(tokens, spaces_after(tokens, text)) == expected


def test_a_chinese_name_is_suggested_explained_and_shown_whole():
    texts = [f"{who}住在{city}已经很久了。" for who in "我你他她" for city in CITIES * 3] + [
        "他住在成都已经很久了。"
    ] * 2
    rows, lf = pd.DataFrame({"text": texts}), {"kind": "gazetteer", "name": "cities", "words": CITIES, "label": "LOC"}
    run = weakly.run({"task": "tag", "labels": ["LOC"], "data": {}, "lf": [lf]}, "run", train=rows)
    [explained] = weakly.explain(run, text=texts[0])
    assert {account["span"] for account in explained["accounts"]} == {"北京"}
    report = (run.path / "report.html").read_text("utf-8")
    assert "已经很久了" in report
    assert "已 经" not in report
    assert "住在<mark" in weakly.highlight(run.votes, rows)._repr_html_()
    [new] = weakly.suggest(run, data=rows, rows=0)["lfs"]
    assert new["section"]["words"] == ["成都"]
    assert new["examples"][0]["text"] == "他住在[成都]已经很久了。"


def test_a_suggested_pattern_is_written_as_the_language_is_and_matches():
    pattern = next(_patterns(BUILT_IN, "创立了", True))
    assert pattern == "{head} 创立了 {tail}"
    row = {"text": "马云创立了阿里巴巴", "head": "马云", "tail": "阿里巴巴"}
    assert weakly.apply([weakly.pair_pattern("founded", pattern, "founder")], [row], ["founder"]).covered.all()
