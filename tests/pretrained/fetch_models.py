"""Downloads the models that the tests and the docs' examples use. The tests themselves stay off the network."""

from labeling_functions.pretrained.checkpoints import find_checkpoint

MODELS = [
    "distilbert/distilbert-base-uncased-finetuned-sst-2-english",
    "distilbert/distilgpt2",
    "dslim/bert-base-NER",
    "facebook/bart-large-mnli",
    "google/flan-t5-small",
    "sentence-transformers/all-MiniLM-L6-v2",
]

if __name__ == "__main__":
    for model in MODELS:
        print(model, find_checkpoint(model).identity)
