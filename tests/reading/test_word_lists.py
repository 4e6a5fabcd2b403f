"""Each way to keep a list gives the same entries, and what is in doubt is said."""

import json
import random
import warnings

import openpyxl
import pandas as pd
import pytest

from labeling_functions import InputError, WeaklyWarning
from labeling_functions.text.files import read_word_list

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["Oslo", "Washington, D.C.", "Ann Lee"]
TYPED = [("Oslo", "LOC"), ("Washington, D.C.", "LOC"), ("Ann Lee", "PER")]
WITH_IDS = [(*pair, f"Q{number}") for number, pair in enumerate(TYPED, 1)]
RECORDS = [dict(zip(("name", "type", "id"), row, strict=True)) for row in WITH_IDS]
CLASSES = ["LOC", "PER"]


def lines(values):
    return "".join(f"{json.dumps(value)}\n" for value in values)


def table(template, header="", quoted=True):
    rows = ((f'"{name}"' if quoted and "," in name else name, *rest) for name, *rest in WITH_IDS)
    return header + "".join(template.format(*row) + "\n" for row in rows)


def read(path, **options):
    return [entry[:3] for entry in read_word_list(path, columns_key="columns", **options).entries]


@pytest.mark.parametrize("classes", [CLASSES, []])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", table("{0},{1},{2}", "name,type,id\n")),
        ("a.txt", table("{0},{1},{2}", "name,type,id\n")),
        ("a.csv", table("{0},{1},{2}")),
        ("a.csv", table("{2};{1};{0};", "sep=;\nID;Entity Type;Term;\n", quoted=False)),
        ("a.csv", table("{2}, {0}, {1}", "id, label, category\n")),
        ("a.csv", table("{0},{1},{2},a note", "Names, as of May,,\n,,,\nPlace name,label,wikidata_id,Notes\n")),
        ("a.csv", table("name,type,id\n{0},{1},{2}\n# and then")),
        ("a.psv", table("{2}|{0}|{1}", "code|phrase|class\n", quoted=False)),
        ("a.tsv", table("{2}\t{0}\t{1}", '"id"\t"name"\t"type"\n')),
        ("a.txt", table("{1}\t{2}\t{0}", quoted=False)),
        ("a.json", json.dumps(RECORDS, indent=1)),
        ("a.txt", json.dumps(RECORDS)),
        ("a.json", lines(RECORDS)),
        ("a.json", json.dumps({"version": 2, "name": "mine", "entities": RECORDS})),
        ("a.json", json.dumps({"found": RECORDS})),
        ("a.json", json.dumps(WITH_IDS)),
        ("a.json", pd.DataFrame(RECORDS).to_json(orient="split")),
        ("a.csv", pd.DataFrame(RECORDS).to_csv()),
        ("a.json", json.dumps({"LOC": {"Oslo": "Q1", "Washington, D.C.": "Q2"}, "PER": {"Ann Lee": {"id": "Q3"}}})),
        ("a.md", table("| {0} | {1} | {2} |", "| name | type | id |\n|---|:--|---|\n", quoted=False)),
        ("a.json", pd.DataFrame(RECORDS).to_json()),
        ("a.json", json.dumps(pd.DataFrame(RECORDS).to_dict("list"))),
        ("a.json", json.dumps({id: {"name": name, "type": kind} for name, kind, id in WITH_IDS})),
        ("a.json", json.dumps({name: {"id": id, "type": kind} for name, kind, id in WITH_IDS})),
        ("a.jsonl", lines({"label": kind, "pattern": name, "id": id} for name, kind, id in WITH_IDS)),
    ],
)
def test_names_types_and_ids(save, name, content, classes):
    assert read(save(name, content), classes=classes) == WITH_IDS


@pytest.mark.parametrize("classes", [CLASSES, []])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", table("{0},{1}")),
        ("a.csv", table("{1},{0}")),
        ("a.csv", table("{0},{1}", "word,entity\n")),
        ("a.csv", table('"{0}","{1}"', '"text","label"\n', quoted=False)),
        ("a.csv", table("{0},{1},7", "Ort,type,count\n")),
        ("a.json", json.dumps(dict(TYPED))),
        ("a.json", json.dumps({name: [kind] for name, kind in TYPED})),
        ("a.json", json.dumps({"LOC": NAMES[:2], "PER": NAMES[2:]})),
        ("a.json", json.dumps({"entities": {"LOC": NAMES[:2], "PER": [["Ann", "Lee"]]}})),
        ("a.json", json.dumps([{"type": "LOC", "names": NAMES[:2]}, {"type": "PER", "names": NAMES[2:]}])),
    ],
)
def test_names_and_types(save, name, content, classes):
    assert list(read_word_list(save(name, content), classes=classes)) == TYPED


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", table("{0}")),
        ("a.csv", table("{0}", quoted=False)),
        ("a.csv", table('"{0}"', '"Name"\n', quoted=False)),
        ("a.csv", table("{0},,", "keyword,,\n")),
        ("a.csv", table("{0}", "Some names\n\nterm\n")),
        ("a.csv", table("{0}", "city\n")),
        ("a.csv", table("{0},12", "city,population\n")),
        ("a.csv", 'Oslo,"Washington, D.C.",Ann Lee\n'),
        ("a.csv", pd.Series(NAMES).to_csv()),
        ("a.csv", pd.Series(NAMES, name="name").to_csv()),
        ("a.json", json.dumps(NAMES)),
        ("a.json", json.dumps({"names": NAMES})),
        ("a.json", json.dumps({"description": "A few", "sights": NAMES})),
        ("a.jsonl", lines(NAMES)),
    ],
)
def test_names_alone(save, name, content):
    assert list(read_word_list(save(name, content), classes=CLASSES)) == [(name, None) for name in NAMES]


@pytest.mark.parametrize(
    "names",
    [
        ["Washington, D.C.", "Paris, Texas", "Acme, Inc."],
        ['"Weird Al" Yankovic', '12" single', "'s-Hertogenbosch", '"Heroes"', "O'Neil"],
        ["1,2-diol", "2,4-D", "1,1,1-trichloroethane"],
        ["[18F]FDG", "{x}", "C#", "a;b", "Oslo", "Lima", "Pune"],
        ["city", "Oslo", "name", "type"],
    ],
)
def test_a_plain_list_keeps_its_commas_and_quotes(save, names):
    assert read_word_list(save("a.txt", "\n".join(names)), classes=CLASSES).names == names


def test_a_pair_on_each_line_is_never_a_header_for_holding_a_heading(save):
    pairs = [("text", "city"), ("Ann", "name"), ("word", "tag"), *((name, "name") for name in "ABCD")]
    path = save("a.txt", "".join(f"{name}\t\t{kind}\n" for name, kind in pairs))
    assert list(read_word_list(path)) == list(read_word_list(path, classes=["city", "name"])) == pairs


def test_the_labels_show_that_a_comma_parts_columns(save):
    assert list(read_word_list(save("a.txt", "Oslo, LOC\nAnn, PER\n"), classes=CLASSES)) == [TYPED[0], ("Ann", "PER")]


def test_a_class_may_be_one_of_its_own_keywords(save):
    for name, content in {"a.csv": "refund,1\nmoney back,2\n", "a.txt": "refund\thigh\nmoney back\thigh\n"}.items():
        assert read_word_list(save(name, content), classes=["refund"]).names == ["refund", "money back"]


def test_a_column_for_each_type(save):
    path = save("a.csv", 'LOC,PER\nOslo,Ann Lee\n"Washington, D.C.",\n')
    assert set(read_word_list(path, classes=CLASSES)) == set(TYPED)


@pytest.mark.parametrize(
    ("heading", "cell", "synonyms"),
    [
        ("synonyms", "NYC|Gotham, NY", ["NYC", "Gotham, NY"]),
        ("Aliases", "NYC; Gotham, NY", ["NYC", "Gotham, NY"]),
        ("alt_names", "NYC, Gotham, Inc., 1,2-town", ["NYC", "Gotham, Inc.", "1,2-town"]),
        ("synonyms", "['NYC', 'Gotham, NY']", ["NYC", "Gotham, NY"]),
        ("synonyms", "['NYC' 'Gotham, NY']", ["NYC", "Gotham, NY"]),
        ("synonyms", r'[""NY\/NJ"", ""\ud83c\udf4e""]', ["NY/NJ", "\N{RED APPLE}"]),
        ("alias", "Gotham, NY", ["Gotham, NY"]),
    ],
)
def test_synonyms_share_the_type_and_the_id(save, heading, cell, synonyms):
    path = save("a.csv", f'id,{heading},name,type\n007,"{cell}",New York,LOC\n8,,Oslo,LOC\n')
    others = [(name, "LOC", "007", "New York") for name in synonyms]
    assert read_word_list(path).entries == [("New York", "LOC", "007", None), *others, ("Oslo", "LOC", "8", None)]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (table("{2},{0},x y,{1}", "Nr,Ort,name,Art\n"), {"name": "ort", "type": "Art", "id": 1}),
        (table("{2},{0},x y,{1}"), ["id", "name", "", "type"]),
        (table("{2},{0},x y,{1}", "id,Ort,Lage,type\n"), "Ort"),
    ],
)
def test_unusual_columns_can_be_named(save, content, columns):
    assert read(save("a.csv", content), columns=columns) == WITH_IDS


def test_json_keeps_a_repeated_key_and_a_lone_record(save):
    assert list(read_word_list(save("a.json", '{"Paris": "LOC", "Paris": "PER"}'), classes=CLASSES)) == [
        ("Paris", k) for k in CLASSES
    ]
    assert read(save("a.jsonl", '{"label": "LOC", "pattern": "Oslo"}')) == [("Oslo", "LOC", None)]
    assert read(save("a.json", '{"Q1": "Oslo", "Q2": "Lima"}')) == [("Oslo", None, "Q1"), ("Lima", None, "Q2")]


def test_a_map_may_have_headings_among_its_names(save):
    pairs = [(name, "spam") for name in ("word", "label", "free", "win", "cash")]
    assert list(read_word_list(save("a.json", json.dumps(dict(pairs))))) == pairs
    assert read(save("a.json", '{"name": "mine", "type": "LOC", "entries": ["Oslo"]}')) == [("Oslo", "LOC", None)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


def test_workbooks(save):
    rows = [["Our names"], [], [None, "Type", "Name", "ID"], [None, "LOC", "Oslo", 101], [], [None, "LOC", 1770, 102]]
    expected = [("Oslo", "LOC", "101"), ("1770", "LOC", "102")]
    assert read(workbook(about=[["Kept by hand."]], names=rows)) == expected
    with pytest.raises(InputError, match="Set `sheet` to one of 'old', 'new'"):
        read(path := workbook(old=rows[:4], new=rows))
    assert read(path, sheet="New") == read(path, sheet=3) == expected
    path = workbook(LOC=[["name"], *zip(NAMES[:2])], PER=[NAMES[2:]])
    assert list(read_word_list(path, classes=CLASSES, uses_types=True)) == TYPED


def test_parquet(tmp_path):
    pd.DataFrame(RECORDS).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet") == WITH_IDS


def test_token_patterns_are_spelled_out_or_counted(save):
    patterns = [
        [{"LOWER": "san"}, {"lower": {"IN": ["josé", "juan"]}}],
        [{"ORTH": "Wal"}, {"TEXT": "-", "OP": "?"}, {"TEXT": "Mart"}],
        [{"LOWER": "route"}, {"IS_DIGIT": True}],
        [{"LOWER": "very", "OP": "+"}],
        [{"LOWER": "will", "POS": "PROPN"}],
        [{"TEXT": {"REGEX": "^a"}}],
        [{}],
    ]
    with pytest.warns(WeaklyWarning, match=r"5 of its 7 patterns .* line 3: .*IS_DIGIT"):
        words = read_word_list(save("a.jsonl", lines({"label": "LOC", "pattern": pattern} for pattern in patterns)))
    assert words.names == ["san josé", "san juan", "Wal Mart", "Wal-Mart"]


OBO = r"""format-version: 1.4
default-namespace: ailment

[Term]
id: X:1 ! the first
name: marsh fever {source="X:9"} ! a comment
synonym: "the \"shakes\"!" EXACT [X:7]
synonym: "bog\Wague" RELATED OLD [] {source="X:9"}
synonym: "fever" BROAD []
synonym: "dry cough" RELATED []

[Term]
id: X:2
name: old fever
is_obsolete: true

[Typedef]
id: part_of
name: part of

[Term]
id: X:3
name: dry cough
namespace: sign

[Term]
id: X:4
name: 2-\{b\}-ol\, pure
"""


def test_obo(save):
    words = read_word_list(path := save("a.obo", OBO))
    names = {"marsh fever": 1, 'the "shakes"!': 1, "dry cough": 3, "2-{b}-ol, pure": 4, "bog ague": 1}
    assert read(path) == read(save("a.txt", OBO)) == [(name, None, f"X:{id}") for name, id in names.items()]
    assert "obsolete terms (1) and synonyms of other scopes (1)" in words.description()
    assert read_word_list(path, columns={"synonyms": "broad"}).names[-1] == "fever"
    assert [kind for _, kind in read_word_list(path, classes=["sign"])][1:3] == ["ailment", "sign"]


def test_old_obo(save):
    text = (
        '[Term]\nid: X:1\nname: marsh \\\nfever\nexact_synonym: "ague" []\nbroad_synonym: "ill" []\nsynonym: "chill" []'
    )
    assert read_word_list(save("a.obo", text)).names == ["marsh fever", "ague", "chill"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.txt",
            "Oslo,Q1\nLima,Q2\n",
            r"a.txt: read as plain lines, with 2 entries: 'Oslo,Q1', 'Lima,Q2'\. They look",
        ),
        ("a.txt", "Oslo,Lima,Pune", "structure"),
        ("a.txt", "Oslo, Lima, Pune, Rome", "structure"),
        ("a.csv", "first_name,last_name\nAnn,Lee\n", "'last_name' may hold the names"),
        ("a.txt", '"Oslo"\n"Lima"\n', "structure"),
        ("a.txt", "Oslo LOC\nAnn PER\n", "structure"),
        ("a.txt", '["Oslo",\n"Lima",\n"Pune",\n', "structure"),
        ("a.xml", "<list>\n<e>Oslo</e>\n</list>\n", "structure"),
        ("a.yaml", "LOC:\n  - Oslo\n  - Lima\n", "structure"),
        ("a.txt", "name\nOslo\nLima\n", "looks like a header"),
        ("a.csv", "Oslo,Norway\nLima,Peru\n", r"CSV \(name: column 1, type: column 2\).*No header says"),
        ("a.csv", "Oslo, Norway\nLima, Peru\n", "commas are taken for part of the names"),
        ("a.csv", "disease\nflu\ngout\n", "'flu', 'gout'. Line 1 is taken for a header"),
        ("a.csv", "Wort;Art\nOslo;LOC\nAnn;PER\n", r"name: 'Wort', type: 'Art'.* Line 1 is taken for a header"),
        ("a.csv", "Oslo,town\nLima,LOC\nAnn,PER\n", "Line 1 is taken for a header"),
        ("a.csv", "stadt\nOslo\nLima\n", "looks like a header"),
        ("a.csv", "name,type\nOslo,LOC\n,LOC\n", "missing in 1 of its rows, first at line 3"),
        ("a.csv", 'name,type\n"Oslo,LOC\nLima",LOC\n', "quote on line 2"),
        ("a.json", '{"New York": ["NYC"], "Oslo": ["Christiania"]}', "keys are not matched"),
    ],
)
def test_a_doubt_shows_how_the_list_was_read(save, name, content, message):
    with pytest.warns(WeaklyWarning, match=message):
        read(save(name, content), classes=CLASSES)


@pytest.mark.parametrize(
    ("name", "content", "columns", "message"),
    [
        ("a.csv", "name,type\nOslo,LOC\nWashington, D.C.,LOC\n", None, "a.csv, line 3: .* Put quotes"),
        ("a.csv", "Oslo,LOC\nLima,LOC\nWashington, D.C.,LOC\n", None, "a.csv, line 3: .* Put quotes"),
        ("a.csv", "id,Ort,Lage\n1,Oslo,Nord\n", None, "which of 'id', 'Ort', 'Lage' holds the names.*`columns`"),
        ("a.csv", "Ort,type\nOslo,LOC\n", {"name": "Orte"}, "no column 'Orte'. Did you mean 'Ort'"),
        ("a.csv", "Oslo,LOC\n", {"nmae": 1}, "no role 'nmae'. Did you mean 'name'"),
        ("a.json", '["Oslo",\n"Lima"', None, "a.json, line 2: this is not JSON"),
        ("a.json", "[" * 100_000, None, "nested too deeply"),
        ("a.jsonl", '{"name": "Oslo"}\n{"name": {"en": "Lima"}}', None, "a.jsonl, line 2: .* is not a name"),
        ("a.obo", "[Term]\nsynonym: ague EXACT\n", None, "line 2: .* needs quotes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_names_its_place_and_its_cure(save, name, content, columns, message):
    with pytest.raises(InputError, match=message):
        read(save(name, content), columns=columns)


def test_no_mixture_of_marks_gives_a_raw_error(save):
    chance = random.Random(0)
    cells = ["name", "type", "id", "synonyms", "label", "pattern", "city", "LOC", "Oslo", "Q1", "", " ", '"', "a|b"]

    def value(depth):
        size = range(chance.randrange(4))
        return chance.choice(
            [lambda: chance.choice([*cells, 1, None, True])]
            + [lambda: [value(depth - 1) for _ in size], lambda: {chance.choice(cells): value(depth - 1) for _ in size}]
            * bool(depth)
        )()

    for _ in range(300):
        rows = (chance.choices(cells, k=chance.randint(1, 3)) for _ in range(chance.randrange(4)))
        text = "\n".join(map(chance.choice(",\t;").join, rows))
        name, content = chance.choice([("a.csv", text), ("a.txt", text), ("a.json", json.dumps(value(3)))])
        columns = chance.choice([None, None, None, "city", ["type", "name"], {"id": 2}])
        with warnings.catch_warnings(action="ignore"):
            try:
                entries = read(save(name, content), classes=chance.choice([CLASSES, []]), columns=columns)
            except InputError:
                continue
        assert all(isinstance(name, str) and name.strip() for name, *_ in entries), content
