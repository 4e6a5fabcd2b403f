import json
import random

import pandas as pd
import pytest

from pipeline import label, run

WORDS = {"ham": "mum lunch home later train tired".split(), "spam": "prize winner cash claim offer urgent".split()}
MARKUP = ["</script><script>window.hit=1</script>", '"><img src=x onerror="window.hit=1">', "</svg></template>{{7*7}}"]


def keyword_lf(name, words, vote):
    return {"kind": "keywords", "name": name, "words": words, "label": vote}


class Messages:
    """Makes small classification projects. Each row has three words of its class."""

    lfs = tuple(keyword_lf(word, [word], name) for name, words in WORDS.items() for word in words[:4])
    lf = staticmethod(keyword_lf)

    def __init__(self, folders):
        self.folders = folders

    def rows(self, count, seed=0):
        draw = random.Random(seed)
        truth = draw.choices(list(WORDS), k=count)
        return pd.DataFrame({"text": [" ".join(draw.sample(WORDS[name], 3)) for name in truth], "truth": truth})

    def finish(self, lfs, train, *, test=None, trains=False, **keys):
        data = {"gold": "truth"} if test is not None or not lfs else {}
        config = {"task": "classify", "labels": list(WORDS), "data": data, "lf": list(lfs), **keys}
        train = train if not lfs else train.drop(columns="truth", errors="ignore")
        return (run if trains else label)(config, self.folders.mktemp("run"), train=train, test=test)


@pytest.fixture(scope="session")
def messages(tmp_path_factory):
    return Messages(tmp_path_factory)


@pytest.fixture(scope="session")
def example(examples):
    """The run of a bundled example."""
    return lambda name: examples(name).run


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session", params=["classify", "tag", "relate"])
def marked_up(request, tmp_path_factory):
    """A run in which the LFs' names, the labels, the ids and the texts all hold markup."""
    script, image, closers = MARKUP
    folder, rows = tmp_path_factory.mktemp("markup"), []
    for number in range(60):
        word, name = [("Oslo", image), ("Lima", closers)][number % 2]
        text = f"Ann{number} visits {word} {script} \u202e \x00 {image} \ud83d"
        start = text.index(word)
        gold = {"tag": [[start, start + 4, name]]}.get(request.param, name)
        head, tail = {"name": f"Ann{number}", "pos": [0, start - 8]}, {"name": word, "pos": [start, start + 4]}
        rows.append({"id": f"{script}{number}", "text": text, "truth": gold, "h": head, "t": tail})
    (folder / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    lfs = [keyword_lf(script, ["Oslo"], image), keyword_lf(image, ["Lima"], closers)]
    lfs += [keyword_lf(closers, ["Oslo", "Lima"], image), keyword_lf(f"{image} idle", ["Quito"], image)]
    data = {"train": str(folder / "rows.jsonl"), "gold": "truth", "text": "text"}
    return run({"task": request.param, "labels": [image, closers], "data": data, "lf": lfs}, folder / "<b>run")


@pytest.fixture(scope="session")
def crowded(messages):
    """300 LFs with long names, on long rows of the characters that escaping inflates most."""
    draw, filler = random.Random(0), '"&" ' * 30
    lfs = [keyword_lf(f"rule {n} {filler}", [f"word{n}"], list(WORDS)[n % 2]) for n in range(300)]
    texts = [filler.join(f" word{n} " for n in draw.sample(range(300), 12)) for _ in range(400)]
    return messages.finish(lfs, pd.DataFrame({"text": [texts[0] + filler * 20_000, *texts]}))
