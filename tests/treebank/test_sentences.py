import pytest

from ipp_torch.treebank.sentences import split_words


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (" Owls\thunt   . \n", ["Owls", "hunt", "."]),
        ("( see page(s) )", ["-LRB-", "see", "page-LRB-s-RRB-", "-RRB-"]),
        ("about 3\xa0000 km", ["about", "3\xa0000", "km"]),
        ("", []),
        (" \xa0\t", []),
    ],
)
def test_split_words(line, words):
    assert split_words(line) == words
