"""A tab of the annotator in a real browser, with what tests do in it."""

import time

import pytest

from ipp_torch import Constituent, preorder

_SLOW_LETTER = 0.65  # seconds


class Tab:
    def __init__(self, page):
        self.page = page
        self.message = page.locator("#message")
        self.settle()

    def settle(self):
        """Until the page is idle, and a person would have seen a sentence that has just opened."""
        self.page.wait_for_selector("body[aria-busy=false]")
        self.page.evaluate("""import(new URL('page/requests/editing.js', location)).then(
            async ({isUnread}) => {
                while (isUnread(performance.now())) await new Promise((go) => setTimeout(go, 20));
            })""")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            pressed = time.monotonic()
            if len(key) == 1 or key == "Space":  # Or the next one would make a word of it.
                self.settle()
            if key == "a":  # Or a letter after it would take it back, as the start of a slow word.
                time.sleep(max(0, pressed + _SLOW_LETTER - time.monotonic()))
        self.settle()

    def command(self, name):
        self.page.keyboard.press("Control+k")
        self.type(f"{name}\n")

    def submit(self, text):
        """Into a text area, where Enter only starts a line."""
        self.type(text)
        self.press("Control+Enter")

    def type(self, text):
        self.page.keyboard.type(text)
        self.settle()

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).last.click()
        self.settle()

    def node(self, at):
        return self.page.locator(f".node[data-at='{at}']")

    def word(self, index):
        return self.page.locator(f".word[data-word='{index}']")

    def drag(self, at, last_word):
        self.node(at).hover()
        self.page.mouse.down()
        self.word(last_word).hover()

    def drop(self):
        self.page.mouse.up()
        self.settle()

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def constituents(self):
        self.settle()
        shown = self.page.evaluate(
            "import('/page/state/state.js').then(({state}) => state.sentence)"
        )
        tree = [Constituent(*map(each.get, Constituent._fields)) for each in shown["constituents"]]
        assert self.texts(".node .label") == [each.label for each in tree]
        return tree

    def errors(self, gold):
        """The first wrong position, what is there and what should be, until the tree is right."""
        wanted = preorder(gold)
        for _ in range(3 * len(wanted)):
            pairs = enumerate(zip(self.constituents(), wanted, strict=False))
            error = next(((at, old, new) for at, (old, new) in pairs if old != new), None)
            if error is None:
                return
            yield error
        pytest.fail(f"the edits do not lead to {gold}")

    def reach(self, gold):
        """By the keyboard."""
        for at, old, new in self.errors(gold):
            arrow = "Shift+ArrowRight" if new.end > old.end else "Shift+ArrowLeft"
            self.press("Home", *["ArrowRight"] * at, *[arrow] * abs(new.end - old.end))
            self.type(f"{'l' * (not new.label.isupper())}{new.label}\n")

    def downloaded(self, start):
        with self.page.expect_download() as download:
            start()
        return download.value.path().read_text(encoding="utf-8").splitlines()

    def labelled(self, label, count=0):
        return (
            self.page.locator(".node")
            .filter(has=self.page.get_by_text(label, exact=True))
            .nth(count)
        )

    def go_to(self, label, count=0):
        """By the keyboard."""
        place = [at for at, text in enumerate(self.texts(".node .label")) if text == label][count]
        self.press("Home", *["ArrowRight"] * place)

    def brackets(self):
        self.settle()
        shown = self.page.evaluate(
            "import('/page/state/state.js').then(({state}) => state.sentence)"
        )
        return " ".join(shown["brackets"].split())

    def title(self):
        self.settle()
        return self.page.locator("#title").text_content()

    def selected(self):
        return tuple(self.texts("#selection b, #selection span"))

    def in_view(self, selector, frame):
        """How many of these elements are wholly inside another."""
        count = """(elements, frame) => {
            const outer = document.querySelector(frame).getBoundingClientRect();
            return elements.map((each) => each.getBoundingClientRect()).filter((box) =>
                box.top >= outer.top && box.bottom <= outer.bottom &&
                box.left >= outer.left && box.right <= outer.right).length;
        }"""
        return self.page.locator(selector).evaluate_all(count, frame)
