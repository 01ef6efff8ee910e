"""What people do and a simulated user never does: type in the wrong place, press twice, reload."""

import pytest
from annotator_client import TOKEN, TREE, whole_export
from samples import ICEPAHC, PENN

expect = pytest.importorskip("playwright.sync_api").expect

PROSE = "a day or two, 1 x-ray.\nVP said you are\n\nwhat sat at a 3"
# The commands that open a field or a form, in the words that find them.
FIELDS = [
    *("label the", "insert", "function tags", "lemma", "add an empty", "edit the brackets"),
    *("edit the words", "skip", "write", "add text", "search", "go to", "export", "your name"),
    *("history", "help", "find a command", "link the", "bracket from", "browse"),
]


def state_of(client):
    """The versions count every edit, also one that leaves the tree as it was."""
    ids = [each["id"] for each in client.get("/api/sentences").json()["sentences"]]
    shown = [client.get(f"/api/sentences/{id}").json() for id in ids]
    return [(each["status"], each["version"]) for each in shown]


def statuses(client):
    return [status for status, _ in state_of(client)]


def test_prose_in_every_field_and_form_changes_nothing(start, open_page):
    client = start(ICEPAHC, review=True, learns=False)
    tab, before = open_page(client), state_of(client)
    for name in FIELDS:
        tab.labelled("NP-OB1").click() if name != "lemma" else tab.word(0).click()
        tab.command(name)
        tab.type(PROSE)
        assert state_of(client) == before, name
        tab.press("Escape", "Escape", "Escape")
        if tab.title() != "Sentence 1":
            tab.page.locator("#sentences button").first.click()
    assert whole_export(client) == ICEPAHC


@pytest.mark.parametrize("status", ["open", "accepted"])
def test_prose_in_the_tree_changes_nothing_whatever_it_starts_with(start, open_page, status):
    client = start(PENN, review=True, learns=False)
    tab = open_page(client)
    tab.press("Home", "x")
    if status == "accepted":
        tab.press("a", "k")
    before = state_of(client)
    for text in (
        "VP",
        "a cat",
        "use it",
        "x-ray or",
        "1990 was",
        " so",
        "ran far",
        "np",
        "aardvark",
    ):
        tab.press("Home")
        tab.page.keyboard.type(text, delay=30)
        tab.press("Escape")
        assert (tab.title(), state_of(client)) == ("Sentence 1", before), text


def test_a_word_that_is_typed_slowly_accepts_nothing(start, open_page):
    tab = open_page(client := start([TREE] * 2, learns=False))
    tab.press("Home")
    tab.page.evaluate("""async () => {
        const first = performance.now();
        for (const [at, key] of [..."adjp"].entries()) {
            const event = new KeyboardEvent("keydown", {key, bubbles: true, cancelable: true});
            Object.defineProperty(event, "timeStamp", {value: first + 400 * at});
            document.activeElement.dispatchEvent(event);
        }
    }""")
    assert (tab.title(), statuses(client)) == ("Sentence 1", ["open", "open"])


def test_a_label_typed_by_itself_is_that_label_and_no_more(start, open_page):
    tab = open_page(start(PENN, review=True, learns=False))
    tab.go_to("PP-MNR")
    before = tab.brackets()
    tab.type("VP\n")
    tab.press("Escape")
    tab.type("NP\n")  # Nothing is selected.
    assert tab.brackets() == before.replace("PP-MNR", "VP-MNR")
    tab.go_to("VP-MNR")
    tab.type("PP\n")
    assert tab.brackets() == before


def test_enter_in_add_text_starts_a_line(start, open_page):
    tab = open_page(client := start())
    tab.click("Add text")
    tab.submit("It sank.\n\nA cat sat at a mat.")
    assert statuses(client) == ["open"] * 3


@pytest.mark.parametrize("second", ["a", "Control+Enter", "click"])
def test_accepting_twice_accepts_one_tree(start, open_page, second):
    tab = open_page(client := start([TREE] * 3, learns=False))
    if second == "click":
        tab.page.get_by_role("button", name="Accept", exact=True).dblclick(delay=60)
    else:
        tab.page.keyboard.press("a"), tab.page.keyboard.press(second)
    assert (tab.title(), statuses(client)) == ("Sentence 2", ["accepted", "open", "open"])
    tab.press("a")
    assert statuses(client) == ["accepted", "accepted", "open"]
    tab.press("u", "u")
    assert statuses(client) == ["open"] * 3


def test_undo_takes_back_finishing_a_sentence_and_leaves_the_next_alone(start, open_page):
    tab = open_page(client := start([TREE] * 2, learns=False))
    tab.press("j", "Home")
    tab.type("SBAR\n")
    tab.press("k")
    other = state_of(client)[1]
    for finish in (
        lambda: tab.press("a"),
        lambda: tab.submit("slater"),
        lambda: tab.command("delete sentence"),
        lambda: (tab.press("a"), tab.page.reload(), tab.settle()),
    ):
        finish()
        assert tab.title() == "Sentence 2"
        tab.press("u")
        assert (tab.title(), statuses(client)[0], state_of(client)[1]) == (
            "Sentence 1",
            "open",
            other,
        )
        assert tab.texts(".node.yours") == []


def test_each_tab_keeps_its_name(start, port_of, visit):
    url = f"http://127.0.0.1:{port_of(start([TREE] * 3))}/#token={TOKEN}"
    tabs = {name: visit(url) for name in ("", "one", "other")}
    for name, tab in tabs.items():
        tab.page.get_by_label("Your name").fill(name)
    for name, tab in tabs.items():
        tab.page.reload()
        expect(tab.page.get_by_label("Your name")).to_have_value(name)


def test_a_reload_keeps_what_is_half_typed(start, open_page):
    tab = open_page(start(PENN, review=True, learns=False))
    for name in "add text", "write", "skip", "edit the words", "function tags", "search":
        tab.go_to("PP-MNR")
        tab.command(name)
        tab.type("half typed")
        field = tab.page.locator("dialog[open] :is(textarea, input)").first
        typed = field.input_value()
        tab.page.reload()
        expect(field).to_have_value(typed)
        assert tab.selected()[0] == "PP-MNR"
        tab.click("Cancel")
    tab.command("write")
    tab.type("kept")
    tab.press("Escape")
    tab.command("write")
    tab.press("Control+Enter")
    expect(tab.page.locator("#note")).to_have_text("Note: kept")


def test_each_sentence_has_an_address_and_back_goes_to_the_last(start, open_page):
    tab = open_page(start([TREE] * 3, learns=False))
    title = tab.page.locator("#title")
    tab.press("a", "j")
    assert tab.page.url.endswith("#sentence=3")
    for go, id in (tab.page.go_back, 2), (tab.page.go_back, 1), (tab.page.go_forward, 2):
        go()
        expect(title).to_have_text(f"Sentence {id}")
    tab.page.goto(tab.page.url.replace("=2", "=3"))
    expect(title).to_have_text("Sentence 3")


@pytest.mark.parametrize(
    ("keys", "new"),
    [("tMRN\n", "function tag 'MRN'"), ("PP-MRN\n", "function tag 'MRN'"), ("0\t*t*\n", "'*t*'")],
)
def test_a_new_function_tag_or_empty_element_is_questioned(start, open_page, keys, new):
    tab = open_page(start(PENN, review=True, learns=False))
    tab.go_to("PP-MNR")
    before = tab.brackets()
    tab.type(f"{keys}\n")
    expect(tab.page.locator("#new-label-dialog")).to_contain_text(new)
    tab.press("Escape", "Escape")
    tab.go_to("PP-MNR")
    tab.type("tTMP\n")  # Another tree has this one.
    assert tab.brackets() == before.replace("MNR", "TMP")


def test_after_a_deletion_the_next_node_is_selected(start, open_page):
    tab = open_page(start(review=True))
    tab.go_to("VP")
    tab.press("x")
    assert tab.selected() == ("VBD", "saw")


def test_a_tag_typed_on_a_phrase_takes_its_place(start, open_page):
    tab = open_page(start())
    tab.go_to("VP")
    tab.type("NN\n")
    assert tab.constituents()[4] == ("NN", 2, 3, True)


def test_alternatives_share_the_chance_that_the_node_is_wrong(start, open_page):
    tab = open_page(start())
    tab.go_to("VBD")
    expect(tab.page.locator("#alternatives button")).to_have_count(5)
    shares = [float(each.rstrip("%") or 0) for each in tab.texts("#alternatives small")]
    assert sum(shares) == pytest.approx(100, abs=2)
    assert shares[1] > 0


def test_a_sentence_over_the_limit_says_so_and_can_be_split(start, open_page):
    tab = open_page(start("rain " * 520))
    expect(tab.page.locator("#too-long")).to_contain_text("520 words, and the limit is 500")
    tab.press("Home", *["ArrowRight"] * 3)
    tab.command("split")
    expect(tab.page.locator("#too-long")).to_be_hidden()
