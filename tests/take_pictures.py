"""Follow the walk-through in a browser, and write the pictures of the docs: `make pictures`."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

from browser_tab import Tab
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parents[1] / "docs"
COMMAND = [sys.executable, "-m", "ipp_torch"]
NEWS = """Drivers who use it must pay a small fee .
Engineers hope to open the new bridge in May .
The old ferry that the town bought last year now carries cars and passengers across the river .
The council has not said what it will do with the ferry .
Some residents want to turn it into a museum .
"""


def run(arguments):
    subprocess.run([*COMMAND, *arguments.split()], check=True)


@contextmanager
def annotating(browser, arguments):
    command = [*COMMAND, "annotate", "wsj.model", *arguments.split(), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(server.stdout.readline())
            yield Tab(page)
            page.close()
        finally:
            server.terminate()


def take(tab, name):
    tab.page.wait_for_timeout(1500)  # for the alternatives, and the end of any animation
    tab.page.screenshot(path=DOCS / "pictures" / f"{name}.png")


def walk_through(browser):
    page = (DOCS / "walkthrough.md").read_text("utf-8")
    text, rules, first_tree = re.findall(r"\n\n```\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    Path("ferry.txt").write_text(text)
    Path("rules.txt").write_text(rules)
    with annotating(browser, "ferry.txt --paragraphs --db ferry.db") as tab:
        take(tab, "proposal")
        tab.go_to("PP")
        tab.press("Shift+ArrowLeft", "Shift+ArrowLeft")
        take(tab, "correcting")
        tab.press("Enter")
        take(tab, "corrected")
        tab.press("a")
        tab.go_to("NP")
        tab.press("x", "a", "a")
        tab.go_to("NNPS")
        tab.type("NNS\n")
        tab.press("a")
        run("import ferry.db --forbid rules.txt")
        run("export ferry.db --full -o ben")
        tab.command("check")
        tab.page.get_by_text("Motion has a direction").wait_for()
        tab.page.get_by_text("findings in 4 trees").wait_for()
        tab.press("j")
        take(tab, "checking")
        tab.press("r", "t", "Control+a")
        tab.type("DIR\n")
        tab.press("a")
    run("export ferry.db --full -o ana")
    trees = Path("ana/ferry.mrg").read_text()
    assert trees.startswith(first_tree), trees
    assert "(NP (NNS cars)) (PP-DIR" in trees, trees


def adjudicate(browser):
    Path("ana.mrg").write_text(Path("ana/ferry.mrg").read_text().splitlines()[1])
    other = Path("ben/ferry.mrg").read_text().splitlines()[1]
    Path("ben.mrg").write_text(re.sub(r"\(NP \(NNS cars.*river\)\)\)", r"(NP \g<0>)", other))
    run("agree ana.mrg ben.mrg -o both.db")
    with annotating(browser, "--db both.db") as tab:
        take(tab, "adjudicating")


def correct_a_long_sentence(browser):
    Path("news.txt").write_text(NEWS)
    with annotating(browser, "news.txt --db news.db") as tab:
        tab.press("a")
        tab.go_to("NNPS")
        tab.type("NNS\n")
        tab.press("a")
        tab.go_to("NN")
        tab.type("NN\n")
        tab.press("d")
        take(tab, "annotator")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder), sync_playwright() as driver:
        run("train nltk:treebank --full -o wsj.model")
        path = os.environ.get("IPP_TORCH_CHROMIUM") or shutil.which("chromium")
        browser = driver.chromium.launch(executable_path=path)
        for scene in walk_through, adjudicate, correct_a_long_sentence:
            scene(browser)
