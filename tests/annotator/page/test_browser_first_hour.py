"""Starting a treebank, in Chromium: text, first labels, and sentences that were cut wrongly."""

import pytest
from annotator_client import TREE
from nltk import Tree

from ipp_torch._cli.main import main

expect = pytest.importorskip("playwright.sync_api").expect

PARAGRAPHS = "The dog barked. The\ncat slept.\n\nA bird saw the cat."
TREES = [
    "(TOP (S (NP (D The) (N dog)) (VP (V barked)) (. .)))",
    "(TOP (S (NP (D The) (N cat)) (VP (V slept)) (. .)))",
    "(TOP (S (NP (D A) (N bird)) (VP (V saw) (NP (D the) (N cat))) (. .)))",
]


def test_from_pasted_paragraphs_and_no_model_to_an_export_by_keyboard(serve, visit):
    tab = visit(serve("", model="none").url)
    expect(tab.page.locator("#empty")).to_be_visible()
    tab.command("add text")
    tab.page.keyboard.insert_text(PARAGRAPHS)
    tab.press("Control+Enter")
    expect(tab.message).to_have_text("Added 3 sentences.")
    assert tab.texts(".node .label") == ["X"] * 4
    tab.press("a")
    expect(tab.page.locator("#undecided-dialog")).to_contain_text("X is still on 4 words")
    tab.press("Escape")

    tab.press("Shift+End")
    tab.type("S\n")
    tab.press("Shift+ArrowRight")
    tab.type("NP\nD\nN\niVP\nV\n.\n")
    tab.press("a")
    assert tab.brackets() == TREES[1]
    tab.press("a")
    tab.reach(Tree.fromstring(TREES[2]))
    tab.press("a")
    assert tab.downloaded(lambda: tab.press("e", "Enter")) == TREES


def test_enter_applies_what_is_typed_in_any_case_and_tab_completes(start, open_page, tmp_path):
    client = start()
    (tmp_path / "tags").write_text("NP a noun phrase\nQQ a rare one\n[functions]\nSBJ the subject")
    assert main(["import", str(tmp_path / "db"), "--tagset", str(tmp_path / "tags")]) == 0
    tab = open_page(client)
    tab.press("Home", "N")
    assert tab.texts("#completions [aria-selected=true] b") == ["N"]
    assert "a noun phrase" in tab.texts("#completions span")
    tab.press("Enter")
    expect(tab.page.get_by_role("dialog")).to_contain_text("no phrase label 'N'")
    tab.press("Escape")
    assert tab.constituents()[0].label == "S"
    tab.type("lnp\n")
    assert tab.constituents()[0].label == "NP"
    tab.press("Home", "S", "b", "Tab")
    assert tab.constituents()[0].label in ("SBAR", "SBARQ")
    tab.press("Home", "l", "q", "q", "Enter")
    assert tab.constituents()[0].label == "QQ"
    tab.press("Home", "t")
    expect(tab.page.locator("#usual-functions")).to_have_text("SBJthe subject")


def test_files_are_uploaded_and_sentences_split_merged_and_deleted(connect, open_page):
    tab = open_page(connect())
    tab.page.get_by_role("button", name="Paste text").click()
    text = "The dog barked the cat slept.\nIt was\nlate.\nこれは分かち書きされていない文です。"
    upload = {"name": "pets.txt", "mimeType": "text/plain", "buffer": text.encode("utf-16")}
    tab.page.get_by_label("choose files").set_input_files(upload)
    tab.page.get_by_label("A sentence a line", exact=True).check()
    tab.click("Add")
    expect(tab.message).to_contain_text("pets.txt:4: this looks like text with no spaces")
    expect(tab.page.locator("#effort")).to_contain_text("pets.txt:1")

    listed = tab.page.locator("#sentences b")
    tab.word(3).click()
    tab.command("split")
    expect(listed).to_have_text(["1", "5", "2", "3", "4"])
    tab.press("j", "h")
    assert tab.texts("#context p > *") == ["The dog barked", "the cat slept.", "It was"]
    tab.press("j")
    tab.command("merge")
    assert tab.texts(".word") == ["It", "was", "late", "."]
    expect(listed).to_have_text(["1", "5", "2", "4"])
    tab.press("u")
    expect(listed).to_have_text(["1", "5", "2", "3", "4"])
    tab.command("merge")
    tab.press("k")
    tab.command("delete sentence")
    expect(listed).to_have_text(["1", "2", "4"])
    tab.page.get_by_label("Sentences to list").select_option("Deleted")
    expect(listed).to_have_text(["5", "3"])
    listed.first.click()
    tab.settle()
    tab.click("Restore")
    expect(listed).to_have_text(["3"])


def test_the_list_pages_filters_and_orders(start, open_page, demo_train):
    tab = open_page(start([TREE, *demo_train[:59]], learns=False))
    paging, title = tab.page.locator("#page-range"), tab.page.locator("#title")
    tab.click("Next page")
    expect(paging).to_have_text("51–60 of 60")
    tab.command("browse")
    tab.press("ArrowLeft")
    expect(paging).to_have_text("1–50 of 60")
    tab.press("Escape")
    tab.type("g50\nj")
    expect(title).to_have_text("Sentence 51")
    expect(paging).to_have_text("51–60 of 60")
    tab.click("Previous page")
    expect(paging).to_have_text("1–50 of 60")
    tab.press("a", "n")
    expect(title).to_have_text("Sentence 53")
    tab.page.reload()
    expect(title).to_have_text("Sentence 53")
    tab.command("filter"), tab.command("filter")
    expect(tab.page.locator("#sentences b")).to_have_text(["51"])
    tab.page.get_by_label("Sentences to list").select_option("Open")
    tab.page.locator("#viewport").focus()
    tab.command("sort")
    expect(tab.page.locator("#list-note")).to_be_hidden(timeout=15_000)
    shares = [float(text.split("%")[0]) for text in tab.texts("#sentences small")]
    assert shares == sorted(shares)
    assert shares[0] < shares[-1]
