"""Searching, checking, working together and adjudicating, in Chromium."""

import pytest
from annotator_client import TOKEN, TREE, edit
from nltk import Tree
from samples import PENN

from ipp_torch._cli.main import main
from ipp_torch._treebank.reading.nltk_trees import format_tree

expect = pytest.importorskip("playwright.sync_api").expect

HIGH = Tree.fromstring(
    "(TOP (S (NP (PRP We)) (VP (VBD saw) (NP (DT a) (NN cat)) (PP (IN in) (NP (NN town)))) (. .)))"
)
LOW = Tree.fromstring(
    "(TOP (S (NP (PRP We)) (VP (VBD saw)"
    " (NP (NP (DT a) (NN cat)) (PP (IN in) (NP (NNP town))))) (. .)))"
)


def sign(tab, name):
    tab.command("your name")
    tab.type(f"{name}\n")


def test_two_people_annotate_the_same_sentences_and_adjudicate(connect, open_page, tmp_path):
    (text := tmp_path / "text").write_text(
        "".join(" ".join(x.leaves()) + "\n" for x in (TREE, HIGH))
    )
    for name, last in ("one", HIGH), ("other", LOW):
        assert main(["import", str(tmp_path / f"{name}.db"), str(text)]) == 0
        tab = open_page(connect(tmp_path / f"{name}.db"))
        sign(tab, name)
        for tree in TREE, last:
            tab.reach(tree)
            tab.press("a")
    one, other, both = (str(tmp_path / f"{name}.db") for name in ("one", "other", "both"))
    assert main(["agree", one, other, "-o", both]) == 0

    tab = open_page(connect(both))
    expect(tab.page.locator("#title")).to_have_text("Sentence 2")
    options = ["nothing here", "NP “a cat in town”", "NN “town”", "NNP “town”"]
    assert tab.texts("#differences span") == options
    tab.press(")")
    assert tab.selected() == ("NN", "town")
    tab.press("a")
    expect(tab.page.locator("#undecided-dialog")).to_contain_text("One difference is not decided")
    tab.press("Escape")
    tab.page.locator("#differences button").nth(3).click()
    tab.settle()
    assert "(NNP town)" in tab.brackets()
    tab.press("u", "(", "a", "e")
    settled = format_tree(LOW).replace("NNP", "NN")
    assert tab.downloaded(lambda: tab.click("Download")) == [format_tree(TREE), settled]


def test_two_people_on_one_project(start, port_of, visit):
    url = f"http://127.0.0.1:{port_of(start([TREE, HIGH]))}/#token={TOKEN}"
    one, other = visit(url), visit(url)
    assert one.texts("#title") + other.texts("#title") == ["Sentence 1", "Sentence 2"]
    sign(one, "one")
    sign(other, "other")
    one.press("Home")
    one.type("lSBAR\n")
    one.command("write")
    one.submit("<b>odd")
    other.press("k")
    expect(other.page.locator("#held")).to_contain_text("one has this sentence open")
    expect(other.page.locator("#note")).to_have_text("Note by one: <b>odd")
    other.press("u")
    expect(other.page.locator("#undo-dialog")).to_contain_text("made by one")
    assert other.constituents()[0].label == "SBAR"
    other.click("Undo it")
    assert other.constituents()[0].label == "S"
    other.command("history")
    assert other.texts("#table td")[1::4] == ["other", "one", "one"]
    assert other.texts("#table td")[2::4] == ["undid a step", "wrote a note", "changed a label"]
    other.press("Escape")
    other.command("people")
    assert other.texts("#table td:first-child") == ["one", "other"]


def test_matches_are_a_work_list(start, open_page):
    tab = open_page(start(PENN, review=True))
    tab.click("Search")
    tab.type("the\n")
    expect(tab.page.locator("#work-title")).to_have_text("2 matches of the")
    tab.press("a")
    assert (tab.texts("#title"), tab.selected()) == (["Sentence 2"], ("DT", "The"))

    tab.click("Search")
    tab.page.get_by_label("A Tregex pattern, such as").check()
    tab.page.get_by_label("Look for").fill("NP <")
    tab.press("Enter")
    expect(tab.page.locator("#search-dialog .error")).to_contain_text("cannot be read")
    tab.type(" -NONE- | (NP-TMP)\n")
    assert tab.selected() == ("NP", "")
    tab.press("j", "j")
    assert tab.selected() == ("NP-TMP", "yesterday")
    tab.command("close")
    expect(tab.page.locator("#sentences")).to_be_visible()


def test_findings_are_a_work_list(start, open_page, demo_train):
    wrong = format_tree(TREE).replace("(NP (DT a)", "(XP (DT a)")
    trees = "\n".join([*map(format_tree, demo_train[:60]), wrong])
    tab = open_page(start(trees, review=True, learns=False))
    tab.command("check")
    finding = tab.page.locator("#work-items button", has_text="XP has a label that is rare")
    finding.click(timeout=60_000)
    tab.settle()
    assert (tab.texts("#title"), tab.selected()) == (["Sentence 61"], ("XP", "a cat"))
    tab.press("o")
    expect(finding).to_contain_class("dismissed")
    tab.click("Check again")
    expect(tab.page.locator("#work-title")).to_contain_text("findings in 61 trees", timeout=60_000)
    expect(finding).to_have_count(0)


def test_reopening_a_tree_keeps_the_selected_node(start, open_page):
    tab = open_page(start(review=True, learns=False))
    tab.press("a")
    tab.go_to("NP", 1)
    tab.press("r")
    expect(tab.message).to_contain_text("Reopened")
    assert tab.selected() == ("NP", "a cat")


def test_a_search_leads_to_a_change_by_rule_and_back(start, open_page):
    tab = open_page(start(PENN, review=True))
    tab.click("Search")
    tab.page.get_by_label("A Tregex pattern, such as").check()
    tab.page.get_by_label("Look for").fill("@PP < IN")
    tab.press("Enter")
    tab.click("Change these by a rule")
    tab.type("XP")
    tab.press("Control+Enter")
    expect(tab.page.locator("#changes-summary")).to_have_text("This changes 1 sentence.")
    assert tab.texts("#changes td")[2].startswith("(XP (IN with)")
    assert "XP" not in tab.brackets()
    tab.click("Change them")
    expect(tab.page.locator("dialog[open]")).to_have_count(0)
    assert "(XP (IN with)" in tab.brackets()
    assert ">XP<" in tab.downloaded(lambda: tab.command("Save the tree as SVG"))[0]
    tab.command("Take back the last change by rule")
    assert "PP-MNR" in tab.brackets()


def test_a_second_person_reviews_sends_back_and_restores(start, open_page):
    client = start([TREE] * 3, review=True, learns=False)
    for id, name in enumerate(["ana", "ben", "ana"], 1):
        sentence = client.get(f"/api/sentences/{id}").json()
        sentence = edit(client, sentence, "label", at=1, label="VP", keep=True, annotator=name)
        edit(client, sentence, "accept", annotator=name)
    tab = open_page(client)
    tab.page.get_by_label("Your name").fill("rita")
    tab.press("Enter")
    tab.page.get_by_label("Sentences to list").select_option("To review")
    tab.command("by person")
    tab.page.locator("#people").select_option("ana")
    tab.page.get_by_label("From", exact=True).fill("2001-01-01")
    tab.click("List them")
    assert tab.texts("#sentences b") == ["1", "3"]
    tab.page.locator("#sentences button").first.click()
    tab.click("Mark reviewed")
    assert tab.texts("#title") == ["Sentence 3"]
    expect(tab.page.locator("#progress-text")).to_contain_text("1 reviewed")
    tab.press("u")
    assert tab.texts("#title, #status") == ["Sentence 1", "accepted"]
    tab.press("b")
    tab.type("No verb here.")
    tab.page.reload()
    expect(tab.page.locator("#send_back-dialog textarea")).to_have_value("No verb here.")
    tab.press("Control+Enter")
    assert tab.texts("#status, #note") == ["sent back", "Note by rita: No verb here."]
    tab.command("History")
    tab.page.get_by_text("Before and after").click()
    tab.click("Restore the tree before")
    assert "(NP (DT The)" in tab.brackets()
