from .encoding import encode_spans as encode_spans
from .encoding import encode_texts as encode_texts
from .kinds.heads import class_logits as class_logits
from .kinds.heads import pair_logits as pair_logits
from .kinds.heads import tag_probabilities as tag_probabilities
from .kinds.likelihoods import answer_likelihoods as answer_likelihoods
