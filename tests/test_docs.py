"""The manual's examples run, each page from top to bottom."""

import importlib.util
import re
from contextlib import nullcontext

import pytest

from experiments import manual_reference
from jaxwsr._cli import cluster, main
from tests.manual import PAGES, PAPERS, ROOT, examples, write_files


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys, own_lists):
    monkeypatch.chdir(tmp_path)
    # The pages' schedulers are on other machines. Real clusters have tests of their own.
    monkeypatch.setattr(cluster, "connect", lambda *_: nullcontext())
    write_files(tmp_path)
    names = {}
    for language, code in examples(page):
        match language, code:
            case "python", _:
                exec(compile(code, page.name, "exec"), names)
            case "py", _:
                compile(code, page.name, "exec")
            case "sh", ["jaxwsr", *words] | ["python3", "run.py", "jaxwsr", *words]:
                assert main(words) == 0, (words, capsys.readouterr())


@pytest.mark.parametrize("page", [*PAGES, PAPERS], ids=lambda page: page.name)
def test_links_and_experiments_exist(page):
    text = page.read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
    modules = re.findall(r"python -m (experiments[\w.]*\w)", text)
    assert [name for name in modules if not importlib.util.find_spec(name)] == []


def anchors(page):
    """Return the anchors that GitHub and the site give to a page's headings."""
    text = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", text, re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [*PAGES, PAPERS], ids=lambda page: page.name)
def test_each_anchor_names_one_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8"))
    for target, anchor in links:
        assert anchors(page.parent / (target or page.name)).count(anchor) == 1, f"{target}#{anchor}"


def test_the_reference_is_up_to_date():
    pages = manual_reference.pages()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, f"To regenerate {' and '.join(stale)}, run: {manual_reference.COMMAND}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert {page.name for page in PAGES} - set(listed) == {"README.md", "index.md"}
