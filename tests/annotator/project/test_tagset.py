import pytest

from ipp_torch import InputError
from ipp_torch._annotator.project.rules import read_tagset


def entries(path, text):
    path.write_text(text)
    return [(each.name, each.guidance) for each in read_tagset(str(path), False).entries]


def test_a_spreadsheets_quotes_and_a_fence_are_no_part_of_a_tag_set(tmp_path):
    text = '```\n"NP"\t"As ""the owl"""\n"\tA quote\nVP\t"Two\nlines"\n``\tOpens\n```\n'
    expected = [("NP", 'As "the owl"'), ('"', "A quote"), ("VP", "Two lines"), ("``", "Opens")]
    assert entries(tmp_path / "tags", text) == expected


def test_a_colon_is_not_taken_into_its_label(tmp_path):
    with pytest.raises(InputError, match="tags:4: 'NP:': put a space or a tab"):
        entries(tmp_path / "tags", ': A colon\nVP\t"Two\nlines"\nNP: A noun phrase\n')


def test_a_row_of_column_titles_is_no_label(tmp_path):
    assert entries(tmp_path / "tags", "Tag\tMeaning\nTAG\tA tag question\n") == [
        ("TAG", "A tag question")
    ]


def test_a_title_is_named_and_not_taken_for_a_label(tmp_path):
    labels = "NP A noun phrase\nVP A verb phrase\n"
    with pytest.raises(InputError, match="tags:2: 'Our' looks like a title"):
        entries(tmp_path / "tags", f"\nOur labels, 2024\n\n{labels}")
    assert len(entries(tmp_path / "tags", f"[phrases]\nFrag A fragment\n{labels}")) == 3
    assert len(entries(tmp_path / "tags", "Noun A thing\nVerb A deed\nX Other\n")) == 3
