from jinja2 import DictLoader, Environment

from labeling_functions._runtime.cache import Store, cached_in
from pipeline.report.page import CompiledTemplates


def test_a_template_is_compiled_again_only_when_it_or_the_options_change(tmp_path, monkeypatch):
    def rendered(source, **options):
        environment = Environment(
            loader=DictLoader({"page": source}), bytecode_cache=CompiledTemplates(options), **options
        )
        with cached_in(Store(tmp_path, 10**6)):
            return environment.get_template("page").render(text="<")

    assert rendered("{{ text }}", autoescape=False) == "<"
    assert rendered("{{ text }}", autoescape=True) == "&lt;"
    assert rendered("{{ text }}!", autoescape=True) == "&lt;!"
    monkeypatch.setattr(Environment, "compile", None)
    assert rendered("{{ text }}!", autoescape=True) == "&lt;!"
